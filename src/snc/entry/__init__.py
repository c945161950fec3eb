"""The door: from files and arrays to checked runs."""
