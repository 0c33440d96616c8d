"""Runs events: one writer for each, on whichever node holds its lease."""
