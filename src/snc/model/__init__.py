"""A fitted surrogate, and its file."""
