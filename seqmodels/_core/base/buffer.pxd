from libc.stdint cimport int64_t


cdef class Pile:
    cdef void *data
    cdef int64_t capacity
    cdef object make_room

    cdef int grow(self, int64_t n_bytes) except -1 nogil


cdef inline void *reserve(Pile pile, int64_t n_bytes) except NULL nogil:
    """The pile's memory, now at least this long. It may have moved, with its contents."""
    if n_bytes >= pile.capacity:
        pile.grow(n_bytes)
    return pile.data
