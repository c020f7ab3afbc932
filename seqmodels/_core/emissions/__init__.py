"""Kernels for the emission families: real values and counts."""
