from libc.stdint cimport int64_t

from seqmodels._core.trellis.track cimport Track
from seqmodels._core.trellis.transitions cimport Chain

cdef enum:
    LEAST_HALVED = 2048  # positions


cdef inline bint is_halved(const Chain *chain, int64_t length) noexcept nogil:
    return length >= LEAST_HALVED and chain.logs.steps.rows == 1 and not chain.logs.steps.arc_step


cdef inline int64_t early_half(int64_t length) noexcept nogil:
    return length - length // 2


cdef double sum_halves(Track *halves, int64_t threads, owner) except? -1
