"""Fitted models that are not expansions. All of them are evaluated in numpy."""
