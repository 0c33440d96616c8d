"""What all parties agree on. Nothing here does I/O, reads a clock or draws global randomness."""
