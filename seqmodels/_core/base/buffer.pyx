"""Memory for a kernel that cannot know beforehand how much it will need."""

from libc.stdlib cimport free, realloc

cdef enum:
    ALWAYS_FITS = 1 << 24


cdef class Buffer:
    def __cinit__(self, make_room):
        """`make_room(n_bytes)` is told of each large allocation beforehand, and may raise."""
        self.make_room = make_room

    def __dealloc__(self):
        free(self.data)

    cdef int grow(self, int64_t n_bytes) except -1 nogil:
        cdef int64_t capacity = max(n_bytes + 1, 2 * self.capacity, 1000)
        if capacity > ALWAYS_FITS:
            with gil:
                self.make_room(capacity)
        cdef void *moved = realloc(self.data, capacity)
        if moved == NULL:
            raise MemoryError
        self.data, self.capacity = moved, capacity
        return 0
