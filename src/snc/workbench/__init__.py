"""The `snc` command, and studies that run a simulator."""
