"""The HMM aligners: one direction, or two that are trained to agree."""
