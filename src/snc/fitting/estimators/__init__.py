"""The estimators of the adaptive method."""
