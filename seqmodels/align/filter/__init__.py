"""Filtering a noisy parallel corpus, with no labels and no language names."""
