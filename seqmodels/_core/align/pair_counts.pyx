"""Expected counts of word pairs: adding them up, pruning them, and laying them out for look-up.

Counts are summed in fixed point, in a hash table with linear probing, at an expected constant cost
for each. The scores made from them go into a bucketed hash table for each target word or stem, in
which a look-up reads one bucket. The module also hashes each word's letter bigrams into 128 bits,
for the Dice coefficient of two spellings, in time linear in the letters.
"""

cimport cython
from libc.stdint cimport int32_t, uint32_t

from seqmodels._core.base.dispatch cimport BUCKET, BUCKET_KEY, Bucket
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.intrinsics cimport prefetch
from seqmodels._core.base.scratch cimport aligned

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


def bucketed(
    const int64_t[::1] starts,
    const int32_t[::1] sources,
    const double[::1] counts,
    const int32_t[::1] source_classes,
    const int32_t[::1] target_classes,
    const double[::1] source_scales,
    const double[::1] target_scales,
    const double[::1] source_least,
    const double[::1] target_least,
):
    """A PairTable (simd/aligning.h) of count * source scale * target scale, summed by class.

    A pair of classes whose count is below the `least` of both is left out, as are sources that
    have no class (NULL).
    """
    cdef int64_t n_sources = source_scales.shape[0], n_targets = target_scales.shape[0]
    cdef const int64_t[::1] members = np.argsort(target_classes, kind="stable")
    cdef double[::1] sums = np.zeros(n_sources)
    cdef int32_t[::1] keys = np.empty(counts.shape[0] + 1, np.int32)
    cdef float[::1] values = np.empty(counts.shape[0] + 1, np.float32)
    cdef int32_t[::1] fills = np.zeros(2 * n_sources + 1, np.int32)
    cdef int64_t[::1] ends = np.zeros(n_targets + 1, np.int64)
    firsts = np.zeros(n_targets + 1, np.int64)
    cdef int64_t[::1] first = firsts
    cdef int64_t target, k, n, word, size, member = 0
    cdef int32_t key
    with nogil:
        for target in range(n_targets):
            n = ends[target]
            while member < members.shape[0] and target_classes[members[member]] == target:
                word, member = members[member], member + 1
                for k in range(starts[word], starts[word + 1]):
                    if sources[k] < source_classes.shape[0] and counts[k] > 0:
                        key = keys[n] = source_classes[sources[k]]
                        n += sums[key] == 0
                        sums[key] += counts[k]
            size = ends[target]
            for k in range(ends[target], n):
                key = keys[size] = keys[k]
                values[size] = sums[key] * source_scales[key] * target_scales[target]
                size += sums[key] >= min(source_least[key], target_least[target])
                sums[key] = 0
            ends[target + 1] = size
            first[target + 1] = first[target] + buckets_needed(
                &keys[ends[target]], size - ends[target], &fills[0]
            )
    storage = aligned((first[n_targets], sizeof(Bucket) // 8))
    cdef double[:, ::1] view = storage
    cdef Bucket *buckets = <Bucket *>&view[0, 0]
    cdef Bucket *bucket
    with nogil:
        for target in range(n_targets):
            size = first[target + 1] - first[target]
            for k in range(size):
                fills[k] = 0
                for n in range(BUCKET):
                    buckets[first[target] + k].keys[n] = -1
                    buckets[first[target] + k].values[n] = 0
            for k in range(ends[target], ends[target + 1]):
                key = keys[k] & (size - 1)
                bucket = &buckets[first[target] + key]
                bucket.keys[fills[key]], bucket.values[fills[key]] = BUCKET_KEY(keys[k]), values[k]
                fills[key] += 1
    return storage, firsts


cdef int64_t buckets_needed(const int32_t *keys, int64_t n, int32_t *fills) noexcept nogil:
    """The least power of two of buckets in which none overflows."""
    cdef int64_t size = 1, k
    while size * BUCKET < n:
        size *= 2
    while n > BUCKET:
        for k in range(size):
            fills[k] = 0
        for k in range(n):
            fills[keys[k] & (size - 1)] += 1
            if fills[keys[k] & (size - 1)] > BUCKET:
                break
        else:
            break
        size *= 2
    return size


def letter_pairs(const uint32_t[::1] text, int64_t n_words):
    """For each word, 128 bits for its pairs of adjacent letters, and how many bits are set.

    The text is code points, with a space before, between and after the words.
    """
    all_bits, all_sizes = np.zeros((n_words, 2), np.uint64), np.zeros(n_words, np.float32)
    cdef uint64_t[:, ::1] bits = all_bits
    cdef float[::1] sizes = all_sizes
    cdef int64_t k, word = 0
    cdef uint64_t mixed
    for k in range(1, text.shape[0] if n_words else 0):
        mixed = (<uint64_t>text[k - 1] << 32 | text[k]) * 0x9E3779B97F4A7C15ULL
        mixed = (mixed ^ mixed >> 32) * 0x9E3779B97F4A7C15ULL >> 57
        sizes[word] += not bits[word, mixed >> 6] >> (mixed & 63) & 1
        bits[word, mixed >> 6] |= <uint64_t>1 << (mixed & 63)
        word += text[k] == c' '
    return all_bits, all_sizes
