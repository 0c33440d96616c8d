"""Holds devices' connections, and no truth: it says only what it has read from the store."""
