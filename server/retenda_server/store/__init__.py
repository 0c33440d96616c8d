"""All that survives a crash. Every call here blocks, and belongs in a thread."""
