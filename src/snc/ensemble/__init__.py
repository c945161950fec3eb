"""From a user's arrays to checked runs."""
