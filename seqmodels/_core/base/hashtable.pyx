"""Numbering integer keys through a hash table, which is what counting comes down to."""

from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.intrinsics cimport prefetch

import numpy as np


cdef class KeyTable:
    """At most a quarter full, so that a search nearly always ends at its first slot."""

    def __init__(self, int64_t capacity):
        self.resize(capacity)

    cdef int resize(self, int64_t capacity) except -1:
        if capacity >= 1 << 31:
            raise MemoryError
        bits = int(max(capacity, 1)).bit_length()
        cdef int32_t[::1] slots = np.full(4 << bits, -1, np.int32)
        cdef int64_t[::1] keys = np.empty(1 << bits, np.int64)
        cdef int64_t number
        for number in range(self.size):
            keys[number] = self.keys[number]
        self.arrays, self.slots, self.keys = (slots, keys), &slots[0], &keys[0]
        self.shift = 62 - bits
        for number in range(self.size):
            slot_of(self, self.keys[number])[0] = number
        return 0

    def number(self, const int64_t[::1] keys, bint adds=True):
        """The number of each key. Unless it `adds` them, new keys get -1."""
        result = np.empty(keys.shape[0], np.int64)
        cdef int64_t[::1] numbers = result
        cdef int64_t k, work_done = 0
        with nogil:
            for k in range(keys.shape[0]):
                if k + 16 < keys.shape[0]:
                    prefetch(self.slots + home_of(self, keys[k + 16]))
                    prefetch(self.keys + max(self.slots[home_of(self, keys[k + 8])], 0))
                numbers[k] = add(self, keys[k]) if adds else find(self, keys[k])
                poll_interrupt(&work_done, 20)
        return result

    def in_order(self):
        return np.asarray(self.arrays[1])[:self.size]


def number_keys(const int64_t[::1] keys):
    """Number the distinct keys as they come. Returns each key's number, and each number's
    first place.
    """
    cdef KeyTable table = KeyTable(min(keys.shape[0], 60_000))
    all_numbers = table.number(keys)
    all_firsts = np.empty(table.size, np.int64)
    cdef int64_t[::1] numbers = all_numbers, firsts = all_firsts
    cdef int64_t k
    with nogil:
        for k in range(keys.shape[0] - 1, -1, -1):
            firsts[numbers[k]] = k
    return all_numbers, all_firsts
