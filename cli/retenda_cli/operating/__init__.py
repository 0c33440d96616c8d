"""An operator's commands, for events, erasures, tokens and terms."""
