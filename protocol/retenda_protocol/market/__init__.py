"""How an event finds its prices, closes its rounds and shares out what it buys."""
