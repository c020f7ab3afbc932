"""Text and model files, to and from plain data."""
