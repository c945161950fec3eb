"""The estimators for inputs that include whole fields."""
