"""Part-of-speech tagging, by an n-gram HMM or by constraint rules."""
