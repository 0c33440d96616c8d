"""The audit log: its entries, its Merkle tree, and the replay that verifies it."""
