"""Textbook algorithms in plain Python: the speed baseline, and the tests' oracle."""
