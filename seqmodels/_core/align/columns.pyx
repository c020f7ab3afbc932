"""Operations on whole sparse translation tables, stored by columns as in ibm.pyx.

They are the normalisation in the M-step of IBM Models 1 and 2, and the sorted merge that adds up
the first counts of a corpus's segments. Each takes time linear in the entries.
"""

from libc.stdint cimport int32_t, int64_t

from seqmodels._core.base.interrupt cimport poll_interrupt

import numpy as np


def scale_by_source(const int32_t[::1] sources, double[::1] values, const double[::1] scales):
    """The M-step, given the reciprocal of each source word's total."""
    cdef int64_t k
    with nogil:
        for k in range(sources.shape[0]):
            values[k] *= scales[sources[k]]


def added(one, other):
    """The sum of two tables, each as its starts, its sources and its values."""
    cdef const int64_t[::1] a_starts = one[0], b_starts = other[0]
    cdef const int32_t[::1] a = one[1], b = other[1]
    cdef const double[::1] a_values = one[2], b_values = other[2]
    all_starts, most = np.zeros(a_starts.shape[0], np.int64), a.shape[0] + b.shape[0]
    all_sources, all_values = np.empty(most, np.int32), np.empty(most)
    cdef int64_t[::1] starts = all_starts
    cdef int32_t[::1] sources = all_sources
    cdef double[::1] values = all_values
    cdef int64_t column, i, j, n = 0, work_done = 0
    cdef int32_t least
    with nogil:
        for column in range(1, starts.shape[0]):
            i, j = a_starts[column - 1], b_starts[column - 1]
            while i < a_starts[column] and j < b_starts[column]:
                least = sources[n] = min(a[i], b[j])
                values[n] = (a[i] == least) * a_values[i] + (b[j] == least) * b_values[j]
                i, j, n = i + (a[i] == least), j + (b[j] == least), n + 1
            for i in range(i, a_starts[column]):
                sources[n], values[n], n = a[i], a_values[i], n + 1
            for j in range(j, b_starts[column]):
                sources[n], values[n], n = b[j], b_values[j], n + 1
            starts[column] = n
            poll_interrupt(&work_done, n - starts[column - 1])
    return all_starts, all_sources[:n], all_values[:n]
