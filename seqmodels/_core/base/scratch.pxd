from libc.stdint cimport int64_t


cdef class Scratch:
    cdef double *data
    cdef double *start  # of the array
    cdef object array


cpdef aligned(tuple shape, bint hot=*)
cdef double *address(array) except? NULL


cdef inline int64_t round_up(int64_t n, int64_t unit) noexcept nogil:
    return (n + unit - 1) // unit * unit
