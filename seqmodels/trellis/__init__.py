"""The array functions, and what runs the trellis kernels for them and for the HMM."""
