# Only other kernels call into this module: see logspace.pxd.
