"""Training the paper's networks. Only the `appendix` recipe uses torch, in `adamw`."""
