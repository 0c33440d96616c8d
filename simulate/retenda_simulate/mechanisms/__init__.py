"""The ways of deciding what is kept and what is paid for it."""
