"""From a user's files or arrays to checked runs: the formats, the layouts and the checks, in turn."""
