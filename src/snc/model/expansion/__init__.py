"""The orthonormal expansion that every estimator produces."""
