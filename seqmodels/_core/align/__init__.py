"""The E-steps and searches of the word aligners."""
