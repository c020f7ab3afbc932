"""IBM Models 1 and 2."""
