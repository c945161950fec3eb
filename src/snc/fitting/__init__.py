"""From checked runs to a surrogate: the estimators, and the choice among them."""
