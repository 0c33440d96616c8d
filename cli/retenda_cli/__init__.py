"""The `retenda` command. Each module imports what it needs when it runs, to start fast."""
