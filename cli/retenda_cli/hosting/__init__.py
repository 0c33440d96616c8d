"""The commands that run a server or a trustee, and back them up."""
