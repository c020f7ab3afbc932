"""Stochastic edit distance."""
