"""Who may call the operator's routes, and in which role."""
