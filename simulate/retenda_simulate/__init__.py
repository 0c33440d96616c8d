"""Synthetic populations, the paper's mechanisms, and the harness that runs them live."""
