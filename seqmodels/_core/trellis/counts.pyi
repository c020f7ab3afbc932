# Only other kernels call into this module: see counts.pxd.
