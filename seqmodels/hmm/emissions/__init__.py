"""Emission families: what a state emits when that is real values or counts."""
