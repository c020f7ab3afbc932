"""Phrase extraction and stack decoding."""
