from seqmodels._core.trellis.batch cimport Batch


cdef tuple filter_in_logs(Batch batch, before, double *kept, double *marginals)
