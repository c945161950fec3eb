"""Estimators: from runs to the terms of an expansion."""
