"""Test problems: the paper's five examples, and some with exact indices."""
