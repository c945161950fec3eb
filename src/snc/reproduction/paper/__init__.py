"""Everything that serves only the reproduction of the paper."""
