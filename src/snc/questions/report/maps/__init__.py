"""Fields drawn on their own cells: from a field to triangles, from those to pixels, and the figures."""
