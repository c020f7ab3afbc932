from libc.stdint cimport int64_t


cdef class Buffer:
    cdef void *data
    cdef int64_t capacity
    cdef object make_room

    cdef int grow(self, int64_t n_bytes) except -1 nogil


cdef inline void *reserve(Buffer buffer, int64_t n_bytes) except NULL nogil:
    """The buffer's memory, now at least this long. It may have moved, with its contents."""
    if n_bytes >= buffer.capacity:
        buffer.grow(n_bytes)
    return buffer.data
