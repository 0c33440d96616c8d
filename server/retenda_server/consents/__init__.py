"""What follows a sale: its receipt, its consent, the end of that, and the erasure that is due."""
