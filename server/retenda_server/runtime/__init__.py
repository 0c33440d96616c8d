"""How a node runs its work, and how it tells an outage from a bug."""
