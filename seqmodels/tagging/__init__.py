"""Part-of-speech tagging: by an n-gram model, and by rules."""
