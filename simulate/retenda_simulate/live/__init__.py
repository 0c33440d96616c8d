"""The harness: synthetic devices, one real socket each, against a real server."""
