from libc.stdint cimport int64_t

from seqmodels._core.dispatch cimport Steps
from seqmodels._core.scratch cimport Scratch
from seqmodels._core.trellis cimport Batch, Tables


cdef struct Tallies:
    double *starts
    double *ends
    double *emissions
    double *arc_sums  # laid out like the arcs, and yet to be multiplied by them
    double *arcs  # what log space had to count one by one


cdef class Counts:
    cdef Batch batch
    cdef tuple arrays
    cdef Tallies tallies

    cdef clear(self)
    cdef tuple unpadded(self)


cdef class LogSums:
    cdef Batch batch
    cdef bint counting
    cdef Tallies counts
    cdef Tables logs
    cdef Steps scaled
    cdef int64_t nodes
    cdef Scratch storage
    cdef double *linear
    cdef double *sums
    cdef double *beta
    cdef double *weighted
    cdef double *gamma
    cdef double *trusted

    cdef run(self, double *scores, double *log_probs, double *marginals)
    cdef double forward(
        self, int64_t start, int64_t length, double *scores, bint keep
    ) except? -1 nogil
    cdef int backward(
        self, int64_t start, int64_t length, const double *scores, double *marginals
    ) except -1 nogil
    cdef void step_forward(
        self, const double *before, const double *emitted, double *now
    ) noexcept nogil
    cdef void step_back(self) noexcept nogil
    cdef void count_arcs(self) noexcept nogil
