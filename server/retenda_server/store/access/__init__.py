"""The rows that say who may call: named tokens, sessions, and the people behind them."""
