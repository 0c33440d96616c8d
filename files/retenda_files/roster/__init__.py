"""Reads a roster, and finds the mistakes that exports leave in one. Start at `reader.py`."""
