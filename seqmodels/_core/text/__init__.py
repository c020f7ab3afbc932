"""Parsing and writing text at speed: tokens, links, ARPA files and phrase tables."""
