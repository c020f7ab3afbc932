"""Phrase-based translation: tables, the decoder, tuning and scores."""
