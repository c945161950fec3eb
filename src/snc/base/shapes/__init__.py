"""Runs on meshes of their own: how one reference mesh is laid on each, and what a fit must know of that."""
