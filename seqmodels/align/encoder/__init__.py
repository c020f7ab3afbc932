"""Hints from a multilingual encoder. PyTorch is imported only when one is opened."""
