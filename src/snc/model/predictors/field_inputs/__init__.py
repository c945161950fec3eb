"""Fitted models whose inputs include whole fields."""
