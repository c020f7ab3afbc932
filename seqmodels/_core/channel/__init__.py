"""The searches of the noisy channel, the edit model, the speller and the segmenter."""
