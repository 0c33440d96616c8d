"""What a subscriber offers: their own supply, and the price list that stands for it."""
