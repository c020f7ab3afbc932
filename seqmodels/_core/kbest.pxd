from libc.stdint cimport int64_t


cdef class Graph:
    cdef int64_t goal  # the highest node
    cdef int64_t most_arcs  # into any node

    cdef int64_t arcs_into(self, int64_t node, double *scores) noexcept nogil
    cdef int64_t tail(self, int64_t node, int64_t arc) noexcept nogil
    cdef double extend(self, int64_t node, int64_t arc, double score) noexcept nogil
