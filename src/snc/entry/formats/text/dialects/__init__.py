"""What is particular to one solver's text files."""
