"""The scores of word pairs, laid out for look-up in bucketed hash tables.

Each target word or stem has a table of its own, in which a look-up reads one bucket. The number of
buckets doubles until none overflows, and each try is linear in that table's pairs.
"""

from libc.stdint cimport int32_t, int64_t

from seqmodels._core.base.dispatch cimport BUCKET, BUCKET_KEY, Bucket
from seqmodels._core.base.scratch cimport aligned

import numpy as np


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
