"""Noisy-channel models: decoding, edit distance, spelling, pronunciation and segmentation."""
