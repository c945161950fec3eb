"""Orthonormal expansions: a choice of one-input bases, paired with a way to find the coefficients."""
