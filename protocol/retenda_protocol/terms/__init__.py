"""What an operator fixes before an event, and the cost that follows from it."""
