"""IBM Models 3 and 4, which have fertility."""
