"""The installation's secrets, the keys that derive from them, and subscribers' tokens."""
