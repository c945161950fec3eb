"""The estimators of the adaptive method, and the contest between them."""
