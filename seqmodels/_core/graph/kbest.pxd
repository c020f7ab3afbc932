cimport cython
from libc.stdint cimport int32_t, int64_t

from seqmodels._core.base.buffer cimport Buffer

cdef enum:
    UNKNOWN = 0  # as an index of a path; entry 0 is never used
    NONE = -1


cdef struct RankedPath:
    double score
    int32_t before  # the path to the arc's tail
    int32_t after  # the node's next-best path
    int32_t left, right  # a skew heap; a path that has left it keeps the rest in `left`
    int64_t node
    int32_t arc
    bint is_arcs_best


cdef class Graph:
    cdef int64_t goal  # the highest node
    cdef int64_t most_arcs  # into any node

    cdef int64_t arcs_into(self, int64_t node, double *scores) noexcept nogil
    cdef int64_t tail(self, int64_t node, int64_t arc) noexcept nogil
    cdef double extend(self, int64_t node, int64_t arc, double score) noexcept nogil


@cython.final
cdef class PathFinder:
    cdef Graph graph
    cdef Buffer storage, tables
    cdef RankedPath *paths
    cdef int32_t *best  # each node's best path
    cdef double *scores
    cdef int64_t n_paths, latest, work_done

    cdef int64_t advance(self) except -2 nogil
    cdef int64_t add(self, double score, int64_t node, int64_t arc, int64_t before) except -2 nogil
    cdef int64_t next_arc(self, int64_t node, double score, int64_t arc) except -2 nogil
    cdef int64_t best_path(self, int64_t node) except -2 nogil
    cdef int complete(self, int64_t path) except -1 nogil
    cdef int64_t successor(self, int64_t path) except -2 nogil
    cdef int64_t pop_after(self, int64_t path) except -2 nogil
    cdef int64_t meld(self, int64_t a, int64_t b) noexcept nogil
