# The n-th best of the scores that have been offered, kept at the top of a heap.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from seqmodels._core.base.buffer cimport Buffer, reserve


cdef struct Cutoff:
    double floor  # -inf until there are n
    int64_t n, size


cdef inline Cutoff cutoff_at(int64_t n) noexcept nogil:
    return Cutoff(-INFINITY, n, 0)


cdef inline int offer(Cutoff *cutoff, Buffer storage, double score) except -1 nogil:
    cdef double *heap = <double *>reserve(storage, (cutoff.size + 1) * sizeof(double))
    cdef int64_t at = 0, child = 1
    if cutoff.size < cutoff.n:
        at, cutoff.size = cutoff.size, cutoff.size + 1
        while at and heap[(at - 1) // 2] > score:
            heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
    elif score > cutoff.floor:
        while child < cutoff.size:
            child += child + 1 < cutoff.size and heap[child + 1] < heap[child]
            if heap[child] >= score:
                break
            heap[at], at, child = heap[child], child, 2 * child + 1
    else:
        return 0
    heap[at] = score
    if cutoff.size == cutoff.n:
        cutoff.floor = heap[0]
    return 0


cdef struct Rank:  # the first member of a struct that is to be sorted
    double score
    int64_t serial


cdef inline int best_first(const void *one, const void *other) noexcept nogil:
    """For `qsort`. Ties go to the lower serial number."""
    cdef const Rank *a = <const Rank *>one
    cdef const Rank *b = <const Rank *>other
    if a.score != b.score:
        return 1 if a.score < b.score else -1
    return (a.serial > b.serial) - (a.serial < b.serial)
