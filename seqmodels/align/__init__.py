"""Word alignment: parallel text, the aligners, symmetrisation and evaluation."""
