"""A sorted hash index for finding the entries of a source phrase in a phrase table.

The entries stay in the order in which they came. The index has a sorted key for each run of them
with one source: a hash of the phrase in the high 32 bits, and the number of the run's first entry
in the low ones. For R runs, sorting the keys costs O(R log R), and a look-up is a binary search in
O(log R).
"""

cimport cython
from libc.string cimport memcmp

from seqmodels._core.base.interrupt cimport poll_interrupt

import numpy as np


cdef inline uint64_t hash_of(const int32_t *words, int64_t length) noexcept nogil:
    cdef uint64_t mixed = length
    cdef int64_t k
    for k in range(length):
        mixed = (mixed ^ (mixed >> 29) ^ <uint64_t>words[k] << 8) * 0x9E3779B97F4A7C15ULL
    return mixed >> 32


@cython.final
cdef class PhraseIndex:
    def __init__(self, sources, source_offsets, targets, target_offsets, log_probs):
        """An empty source stands for that of the entry before."""
        self.sources, self.source_offsets = sources, source_offsets
        self.targets, self.target_offsets, self.log_probs = targets, target_offsets, log_probs
        if self.log_probs.shape[0] >> 32:
            raise MemoryError
        all_keys = np.empty(self.log_probs.shape[0], np.uint64)
        cdef uint64_t[::1] keys = all_keys
        cdef int64_t entry, length, n = 0, work_done = 0
        with nogil:
            for entry in range(keys.shape[0]):
                length = self.source_offsets[entry + 1] - self.source_offsets[entry]
                if length:
                    keys[n] = hash_of(&self.sources[self.source_offsets[entry]], length) << 32
                    keys[n] |= entry
                    n, self.longest = n + 1, max(self.longest, length)
                poll_interrupt(&work_done, 10)
        all_keys[:n].sort()
        self.keys = all_keys[:n]

    def find(self, const int32_t[::1] words):
        """The numbers of the entries of a phrase."""
        cdef Run run = Run(0, 0, 0)
        found = []
        while words.shape[0] and self.next_run(&words[0], words.shape[0], &run):
            found += range(run.first, run.stop)
        return found

    cdef bint next_run(self, const int32_t *words, int64_t length, Run *run) noexcept nogil:
        """Move on to the phrase's next run, if it has one. Start with a Run of zeros."""
        cdef const int64_t *offsets = &self.source_offsets[0]
        cdef uint64_t wanted = hash_of(words, length)
        cdef int64_t n = 0 if run.place else self.keys.shape[0]
        while n:
            if self.keys[run.place + n // 2] >> 32 < wanted:
                run.place, n = run.place + n // 2 + 1, n - n // 2 - 1
            else:
                n //= 2
        while run.place < self.keys.shape[0] and self.keys[run.place] >> 32 == wanted:
            run.first, run.place = self.keys[run.place] & 0xFFFFFFFFU, run.place + 1
            run.stop = run.first + 1
            if offsets[run.stop] - offsets[run.first] == length and not memcmp(
                &self.sources[offsets[run.first]], words, length * sizeof(int32_t)
            ):
                while run.stop < self.log_probs.shape[0] and (
                    offsets[run.stop] == offsets[run.stop + 1]
                ):
                    run.stop += 1
                return True
        return False
