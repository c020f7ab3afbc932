# Only other kernels call into this module: see scaled.pxd.
