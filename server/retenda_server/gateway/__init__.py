"""Holds devices' connections. It decides nothing, and says only what it has read from the store."""
