"""The neural field, and its training in torch."""
