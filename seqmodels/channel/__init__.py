"""Noisy channels, and their decoder."""
