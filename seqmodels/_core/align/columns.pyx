"""Operations on whole sparse translation tables, stored by columns as in ibm.pyx.

They are the normalisation in the M-step of IBM Models 1 and 2, and the sorted merge, gather and
scatter that add up the counts of a corpus's shards. Each takes time linear in the entries.
"""

from libc.stdint cimport int32_t, int64_t

from seqmodels._core.base.interrupt cimport poll_interrupt

import numpy as np

ctypedef fused Index:
    int32_t
    int64_t


def scale_by_source(const int32_t[::1] sources, double[::1] values, const double[::1] scales):
    """The M-step, given the reciprocal of each source word's total."""
    cdef int64_t k
    with nogil:
        for k in range(sources.shape[0]):
            values[k] *= scales[sources[k]]


def united(one, other):
    """The starts and sources of the entries that either has. Each is such a pair itself."""
    cdef const int64_t[::1] a_starts = one[0], b_starts = other[0]
    cdef const int32_t[::1] a = one[1], b = other[1]
    all_starts = np.zeros(a_starts.shape[0], np.int64)
    all_sources = np.empty(a.shape[0] + b.shape[0], np.int32)
    cdef int64_t[::1] starts = all_starts
    cdef int32_t[::1] sources = all_sources
    cdef int64_t column, i, j, n = 0, work_done = 0
    cdef int32_t least
    with nogil:
        for column in range(1, starts.shape[0]):
            i, j = a_starts[column - 1], b_starts[column - 1]
            while i < a_starts[column] and j < b_starts[column]:
                least = sources[n] = min(a[i], b[j])
                i, j, n = i + (a[i] == least), j + (b[j] == least), n + 1
            for i in range(i, a_starts[column]):
                sources[n], n = a[i], n + 1
            for j in range(j, b_starts[column]):
                sources[n], n = b[j], n + 1
            starts[column] = n
            poll_interrupt(&work_done, n - starts[column - 1])
    return all_starts, all_sources[:n]


def find_places(whole, part, Index[::1] places):
    """Where each entry of `part` lies in `whole`, which has them all."""
    cdef const int64_t[::1] starts = whole[0], own_starts = part[0]
    cdef const int32_t[::1] sources = whole[1], own = part[1]
    cdef int64_t column, k, place, work_done = 0
    with nogil:
        for column in range(starts.shape[0] - 1):
            k, place = own_starts[column], starts[column]
            while k < own_starts[column + 1]:
                places[k] = place
                k, place = k + (sources[place] == own[k]), place + 1
            poll_interrupt(&work_done, place - starts[column])


def values_at(const double[::1] values, const Index[::1] places):
    """`values[places]`. NumPy would first widen the places."""
    result = np.empty(places.shape[0])
    cdef double[::1] chosen = result
    cdef int64_t k
    with nogil:
        for k in range(places.shape[0]):
            chosen[k] = values[places[k]]
    return result


def add_at(double[::1] sums, const Index[::1] places, const double[::1] values):
    """`sums[places] += values`. NumPy's own is very slow on buffers from the network."""
    cdef int64_t k
    with nogil:
        for k in range(places.shape[0]):
            sums[places[k]] += values[k]
