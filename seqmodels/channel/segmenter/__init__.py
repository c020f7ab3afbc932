"""Word segmentation, by a semi-Markov CRF."""
