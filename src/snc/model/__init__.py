"""A fitted surrogate: its expansion, its predictors, its error, and its file."""
