from libc.stdint cimport int32_t, int64_t

from seqmodels._core.logspace cimport LogSums
from seqmodels._core.trellis cimport Transitions


cdef class SparseTransitions(Transitions):
    cdef const int64_t[::1] starts  # of the arcs out of each state
    cdef const int32_t[::1] heads
    cdef const double[::1] weights


cdef class SparseSums(LogSums):
    cdef SparseTransitions arcs
