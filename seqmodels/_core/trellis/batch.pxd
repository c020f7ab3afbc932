cimport cython
from libc.stdint cimport int64_t

from seqmodels._core.base.dispatch cimport TILE, Lane, Sweep
from seqmodels._core.trellis.feed cimport Source
from seqmodels._core.trellis.transitions cimport Chain, Transitions


cdef struct Group:  # sequences that advance together, longest first
    int size
    int64_t numbers[TILE]
    int64_t starts[TILE]
    int64_t lengths[TILE]


@cython.final
cdef class Batch:
    cdef Source source
    cdef Transitions transitions
    cdef const Chain *chain
    cdef const int64_t[::1] starts, stops
    cdef int64_t[::1] order
    cdef bint reordered
    cdef int64_t n_sequences, longest, largest_group, most_lanes

    cdef bint group_at(self, int64_t done, Group *group) noexcept nogil


cdef int sweep(
    Sweep kernel, const Chain *chain, Lane *lanes, int n_lanes, int64_t n_steps, int64_t *work_done
) except -1 nogil
cdef void begin_in_logs(const Chain *chain, Lane *lane) noexcept nogil
