"""Text as the models take it: sentences, and parallel corpora as ids."""
