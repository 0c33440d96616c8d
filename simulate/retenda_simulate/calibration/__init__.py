"""Cost terms from measured retraining runs."""
