"""The paper's method and examples, and the test problems."""
