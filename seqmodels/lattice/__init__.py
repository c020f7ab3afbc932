"""Paths through acyclic graphs."""
