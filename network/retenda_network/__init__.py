"""What this machine's settings say about an outgoing connection: its proxy, and whom to trust."""
