"""Hidden Markov models of any order: decoding, sums over paths, training and sampling."""
