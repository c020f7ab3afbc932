from libc.stdint cimport int64_t, uint64_t


cdef struct Count:
    uint64_t key  # the target id, then the source id, each in 32 bits; plus 1, as 0 is no pair
    int64_t amount  # in units of 2^-24

cdef enum:
    UNIT = 1 << 24


cdef inline Count count_of(int64_t source, int64_t target, float amount) noexcept nogil:
    return Count((<uint64_t>target << 32 | <uint64_t>source) + 1, <int64_t>(amount * UNIT))
