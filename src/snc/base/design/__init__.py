"""Input laws, and designs drawn from them."""
