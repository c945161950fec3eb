"""The contest: every candidate on the same folds. No other code compares held-out errors."""
