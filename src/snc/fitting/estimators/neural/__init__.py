"""The neural field, and its training."""
