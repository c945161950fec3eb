"""The estimator for several features that move apart."""
