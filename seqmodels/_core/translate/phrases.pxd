cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t


cdef struct Run:  # of entries with one source
    int64_t first, stop
    int64_t place  # in the index, where the search for another run goes on


@cython.final
cdef class PhraseIndex:
    cdef const int32_t[::1] sources, targets
    cdef const int64_t[::1] source_offsets, target_offsets
    cdef const double[:, ::1] log_probs
    cdef const uint64_t[::1] keys
    cdef int64_t longest

    cdef bint next_run(self, const int32_t *words, int64_t length, Run *run) noexcept nogil
