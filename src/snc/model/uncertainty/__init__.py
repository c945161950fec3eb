"""The model's error, from its held-out runs: error bars, draws, noise, tails, and the indices' limits."""
