"""The experiments behind `retenda reproduce`: what to run, running it, and the report."""
