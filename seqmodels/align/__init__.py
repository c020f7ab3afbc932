"""Word alignment: the aligners, symmetrisation and evaluation."""
