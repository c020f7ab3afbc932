"""Paths through acyclic graphs: weighted lattices, and dynamic time warping."""
