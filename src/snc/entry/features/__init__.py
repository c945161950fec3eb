"""One number from one whole run: its peak, its end, a crossing, its integral."""
