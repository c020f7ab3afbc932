"""The tagger's search, and its features for unknown words."""
