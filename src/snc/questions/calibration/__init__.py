"""From measurements to the inputs that explain them, and where to measure next."""
