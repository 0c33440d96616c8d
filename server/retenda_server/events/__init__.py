"""The rules of an event on the server. Start reading at `transitions.py`. Every call blocks."""
