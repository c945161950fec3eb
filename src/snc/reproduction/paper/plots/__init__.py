"""The figures of the paper, and the page that links them."""
