"""The kernels of conditional random fields: their features, and their rows of weights."""
