# A link is one integer, so that links sort as integers: the source position, the target
# position, then the bits of a float32 weight.

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

ctypedef uint64_t Link

cdef int64_t tidy(Link *links, int64_t n) noexcept nogil


cdef inline Link link_of(int64_t i, int64_t j, float weight) noexcept nogil:
    cdef uint32_t bits
    memcpy(&bits, &weight, 4)
    return <Link>i << 48 | <Link>j << 32 | bits


cdef inline int source_of(Link link) noexcept nogil:
    return link >> 48


cdef inline int target_of(Link link) noexcept nogil:
    return (link >> 32) & 0xFFFF


cdef inline float weight_of(Link link) noexcept nogil:
    cdef uint32_t bits = <uint32_t>link
    cdef float weight
    memcpy(&weight, &bits, 4)
    return weight
