"""Statistics by other means, to score the estimators against."""
