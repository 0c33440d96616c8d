"""The subscriber's page and the operator's console."""
