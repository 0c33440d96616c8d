"""A subscriber's commands."""
