"""Expected counts of word pairs: adding them up, and pruning them.

Counts are summed in fixed point, in a hash table with linear probing, at an expected constant cost
for each. Those that are kept are put in order by two counting sorts, in linear time.
"""

cimport cython
from libc.stdint cimport int32_t, uint32_t

from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.intrinsics cimport prefetch

import numpy as np

ONE = UNIT


@cython.final
cdef class PairCounter:
    """A hash table of counts. They are integers, so their order of arrival does not matter."""

    cdef int64_t[:, ::1] storage
    cdef Count *slots
    cdef readonly int64_t capacity
    cdef int64_t n_pairs

    def __init__(self, int64_t capacity):
        self.storage = np.zeros((capacity + 1, 2), np.int64)
        self.slots, self.capacity = <Count *>&self.storage[0, 0], capacity

    def add(self, const int64_t[:, ::1] counts):
        """Add rows of (key, amount) until the table is full, and return how many went in."""
        cdef int64_t k = 0, slot, n = counts.shape[0], work_done = 0
        cdef const Count *count = <const Count *>&counts[0, 0] if n else NULL
        with nogil:
            while k < n and 4 * self.n_pairs < 3 * self.capacity:
                if k + 16 < n:
                    prefetch(&self.slots[self.home(count[k + 16].key)])
                slot = self.home(count[k].key)
                while self.slots[slot].key != count[k].key and self.slots[slot].key:
                    slot = slot + 1 if slot + 1 < self.capacity else 0
                self.n_pairs += (not self.slots[slot].key) & (count[k].key != 0)
                self.slots[slot].key = count[k].key
                self.slots[slot].amount += count[k].amount
                k += 1
                poll_interrupt(&work_done, 10)
        return k

    cdef inline int64_t home(self, uint64_t key) noexcept nogil:
        # The capacity is in the hash, or the rows of one table would crowd into a smaller one.
        key = (key ^ <uint64_t>self.capacity) * 0x9E3779B97F4A7C15ULL
        return ((key ^ key >> 32) * 0x9E3779B97F4A7C15ULL >> 32) * self.capacity >> 32

    def take(self):
        """The rows of (key, amount). This uses the table up."""
        cdef int64_t slot, n = 0
        with nogil:
            for slot in range(self.capacity):
                self.slots[n] = self.slots[slot]
                n += self.slots[n].key != 0
        self.capacity = 0
        return np.asarray(self.storage)[:n]


def strong_pairs(const int64_t[:, ::1] counts, int64_t n_sources, int64_t n_targets, double least):
    """The sources, targets and counts of the pairs that make up `least` of either word's total.

    They come by target, then by source.
    """
    cdef double[::1] by_source = np.zeros(n_sources), by_target = np.zeros(n_targets)
    cdef int64_t[::1] source_starts = np.zeros(n_sources + 2, np.int64)
    starts = np.zeros(n_targets + 2, np.int64)
    cdef int64_t[::1] target_starts = starts
    cdef uint32_t[::1] kept = np.empty(counts.shape[0] + 1, np.uint32)
    cdef int64_t k, source, target, place, n = 0
    with nogil:
        for k in range(counts.shape[0]):
            by_source[<uint32_t>(counts[k, 0] - 1)] += counts[k, 1]
            by_target[(counts[k, 0] - 1) >> 32] += counts[k, 1]
        for k in range(counts.shape[0]):
            source, target = <uint32_t>(counts[k, 0] - 1), (counts[k, 0] - 1) >> 32
            if counts[k, 1] > least * min(by_source[source], by_target[target]):
                kept[n] = k
                n += 1
                source_starts[source + 2] += 1
                target_starts[target + 2] += 1
    np.cumsum(source_starts, out=np.asarray(source_starts))
    np.cumsum(starts, out=starts)
    cdef int64_t[:, ::1] halfway = np.empty((n, 2), np.int64)
    all_sources, all_amounts = np.empty(n, np.int32), np.empty(n)
    cdef int32_t[::1] sources = all_sources
    cdef double[::1] amounts = all_amounts
    with nogil:  # two counting sorts
        for k in range(n):
            source = <uint32_t>(counts[kept[k], 0] - 1)
            place = source_starts[source + 1]
            source_starts[source + 1] += 1
            halfway[place, 0], halfway[place, 1] = counts[kept[k], 0] - 1, counts[kept[k], 1]
        for k in range(n):
            place = target_starts[(halfway[k, 0] >> 32) + 1]
            target_starts[(halfway[k, 0] >> 32) + 1] += 1
            sources[place], amounts[place] = <int32_t>halfway[k, 0], halfway[k, 1] / <double>UNIT
    return starts[:n_targets + 1], all_sources, all_amounts
