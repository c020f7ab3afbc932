# Only other kernels call into this module: see halves.pxd.
