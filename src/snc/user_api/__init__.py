"""The library's public functions and objects."""
