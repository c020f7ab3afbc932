"""Grapheme-to-phoneme conversion, by a joint-sequence model."""
