"""Means, variances and indices, read off the coefficients."""
