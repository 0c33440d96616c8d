"""The installation's secrets, the keys that derive from them, events' keys, and tokens."""
