"""The commands that simulate, demonstrate and load-test."""
