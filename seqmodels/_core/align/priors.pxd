from libc.stdint cimport int64_t


cdef struct Place:  # target position j, from 0, in a pair of l source and m target words
    int64_t shape  # the number that its lengths have, among those that the prior was made for
    int l, m, j


cdef struct Tally:  # what one chunk of an E-step learns about the diagonal's tension
    double slope, curvature


cdef class Prior:
    cdef bint uniform
    cdef void foresee(self, const Place *place) noexcept nogil
    cdef const double *weights(self, const Place *place, double *scratch) noexcept nogil
    cdef void count(
        self, const Place *place, const double *shares, double scale, Tally *tally
    ) noexcept nogil
