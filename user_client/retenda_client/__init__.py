"""A subscriber's device, and the operator's REST client."""
