"""Bilingual terminology extraction, with no tagger and no list of stop words."""
