"""Runs that are checked and ready to fit."""
