"""Choosing among the estimators: folds, the comparison of their held-out errors, and stacking."""
