"""The five examples of the paper, and their solvers."""
