"""The distortion models of IBM Models 3 and 4 (Brown et al. 1993), which complete hill_climb.pyx.

Model 3 has absolute distortion, d(j | i, l, m), parameterised by the shift of j from the diagonal.
It is multiplied into the link weights once for each sentence pair, in O(l * m).

Model 4 has relative distortion. The head of a cept is placed from the centre of the previous cept,
and any other word from the word before it in its cept, given word classes. A move or a swap changes
at most eight of these factors, so only those are scored again.

Each model has a table of distortions of shape (rows, columns, N_SHIFTS).
"""

cimport cython
from libc.math cimport log
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset

from seqmodels._core.align.hill_climb cimport LONGEST_SHIFT, N_SHIFTS, Change, Climber
from seqmodels._core.base.intrinsics cimport lowest_bit

import numpy as np


cdef extern from * nogil:
    int leading_zeros "__builtin_clzll" (uint64_t)

cdef enum:
    N_ZONES = 8
    MOST_TOUCHED = 8  # by one change

ZONES = N_ZONES


cdef inline int64_t entry_of(int64_t context, int64_t shift) noexcept nogil:
    return context * N_SHIFTS + min(max(shift + LONGEST_SHIFT, 0), N_SHIFTS - 1)


cdef inline int64_t zone_of(int64_t distance) noexcept nogil:
    """0, 1, 2, 3, then a zone for each doubling."""
    return distance if distance < 4 else min(65 - leading_zeros(distance), N_ZONES - 1)


cdef struct Crossing:
    int64_t position  # where the diagonal meets a source word
    int64_t context  # the zones of that position's distances from the two ends


cdef inline Crossing diagonal_of(int64_t i, int64_t l, int64_t m) noexcept nogil:
    cdef int64_t position = (2 * i + 1) * m // (2 * l)
    return Crossing(position, zone_of(position) * N_ZONES + zone_of(m - 1 - position))


cdef inline void scale_by_distortions(
    const double *table, int64_t i, int64_t l, int64_t m, double *values, int64_t stride
) noexcept nogil:
    """values[j * stride] *= d(j | i, l, m)"""
    cdef Crossing diagonal = diagonal_of(i, l, m)
    cdef double total = 0
    cdef int64_t j
    for j in range(m):
        total += table[entry_of(diagonal.context, j - diagonal.position)]
    total = 1 / total
    for j in range(m):
        values[j * stride] *= table[entry_of(diagonal.context, j - diagonal.position)] * total


def absolute_distortions(const double[:, :, ::1] distortions, int64_t i, int64_t l, int64_t m):
    """Model 3's d(j | i, l, m), for each j."""
    cdef double[::1] probs = np.ones(m)
    scale_by_distortions(&distortions[0, 0, 0], i, l, m, &probs[0], 1)
    return np.asarray(probs)


@cython.final
cdef class Model3(Climber):
    """The product of phi_i! and of d(j | a_j, l, m), which goes by the shift from the diagonal."""

    def __cinit__(self):
        self.has_factorials = True

    cdef void load_distortions(self) noexcept nogil:
        cdef int64_t i, l = self.pair.l
        for i in range(l):
            scale_by_distortions(self.distortions, i, l, self.pair.m, self.weights + i, l + 1)

    cdef void count_distortions(self, double total) noexcept nogil:
        cdef int64_t j, c, own
        cdef Change change
        cdef double share
        for j in range(self.pair.m):
            self.count_link(j, self.links[j], 1)
        for c in range(self.n_changes):
            change = self.changes[c]
            own, share = self.links[change.j], change.gain / total
            self.count_link(change.j, own, -share)
            self.count_link(change.j, change.i, share)
            if change.k >= 0:
                self.count_link(change.k, change.i, -share)
                self.count_link(change.k, own, share)

    cdef inline void count_link(self, int64_t j, int64_t i, double amount) noexcept nogil:
        cdef Crossing diagonal
        if i < self.pair.l:
            diagonal = diagonal_of(i, self.pair.l, self.pair.m)
            self.distortion_counts[entry_of(diagonal.context, j - diagonal.position)] += amount


# Sets of positions, a bit for each.

cdef inline void flip(uint64_t *bits, int64_t position) noexcept nogil:
    bits[position >> 6] ^= <uint64_t>1 << (position & 63)


cdef inline int64_t last_before(const uint64_t *bits, int64_t position) noexcept nogil:
    """Or -1."""
    cdef int64_t block = position >> 6
    cdef uint64_t found = bits[block] & ((<uint64_t>1 << (position & 63)) - 1)
    while not found and block:
        block -= 1
        found = bits[block]
    return 64 * block + 63 - leading_zeros(found) if found else -1


cdef inline int64_t first_from(
    const uint64_t *bits, int64_t position, int64_t n_blocks
) noexcept nogil:
    """Or -1."""
    cdef int64_t block = position >> 6
    cdef uint64_t found = bits[block] & (~<uint64_t>0 << (position & 63))
    while not found and block + 1 < n_blocks:
        block += 1
        found = bits[block]
    return 64 * block + lowest_bit(found) if found else -1


cdef struct Touched:
    int n
    int32_t words[MOST_TOUCHED]
    int32_t entries[MOST_TOUCHED]  # the entry that each would have after the change


cdef inline void touch(Touched *touched, int64_t j) noexcept nogil:
    cdef int k
    cdef bint is_new = j >= 0
    for k in range(touched.n):
        is_new &= touched.words[k] != j
    touched.words[touched.n] = j
    touched.n += is_new


@cython.final
cdef class Model4(Climber):
    """The words of one source word are a cept, and the first of them is its head.

    A head is placed from the centre of the cept before it, by the row of that cept's source class;
    the last row but one is for the first cept. Any other word is placed from the one before it in
    its cept, by the last row. The column is the class of the word that is placed.
    """

    cdef const int32_t[::1] source_classes, target_classes
    cdef const double[::1] ceilings
    cdef uint64_t *cepts  # a set of target positions for each source position
    cdef uint64_t *fertile  # the source positions that have a word, without NULL
    cdef int64_t cept_blocks, fertile_blocks
    cdef int32_t *position_sums  # for each cept
    cdef int32_t *entries  # for each target word, its place in the table; -1 if NULL has it

    def __init__(self, source_classes, target_classes, fertilities, distortions, *arguments):
        # Each column's greatest entry goes into the weights, so that 1 is a tight bound.
        self.ceilings = ceilings = distortions.max(axis=0).max(axis=1)
        Climber.__init__(self, fertilities, distortions / ceilings[:, None], *arguments)
        self.source_classes, self.target_classes = source_classes, target_classes

    cdef int allocate(self, int64_t l, int64_t m) except -1:
        Climber.allocate(self, l, m)
        cdef uint64_t[::1] bits = np.empty(l // 64 + 1 + (l + 1) * (m // 64 + 1), np.uint64)
        cdef int32_t[::1] whole = np.empty(m + l + 1, np.int32)
        self.fertile, self.cepts = &bits[0], &bits[l // 64 + 1]
        self.entries, self.position_sums = &whole[0], &whole[m]
        self.held += [bits, whole]
        return 0

    cdef void load_distortions(self) noexcept nogil:
        cdef int64_t i, j, l = self.pair.l
        cdef double ceiling
        self.fertile_blocks, self.cept_blocks = l // 64 + 1, self.pair.m // 64 + 1
        memset(self.fertile, 0, self.fertile_blocks * sizeof(uint64_t))
        memset(self.cepts, 0, (l + 1) * self.cept_blocks * sizeof(uint64_t))
        memset(self.position_sums, 0, (l + 1) * sizeof(int32_t))
        for j in range(self.pair.m):
            flip(self.cept(self.links[j]), j)
            self.position_sums[self.links[j]] += j
            ceiling = self.ceilings[self.column(j)]
            for i in range(l):
                self.weights[j * (l + 1) + i] *= ceiling
        for i in range(l):
            if self.fertilities[i]:
                flip(self.fertile, i)

    cdef void settle_distortions(self) noexcept nogil:
        """A change at i touches only its cept and the next head, and at best takes those to 1."""
        cdef int64_t i, j
        cdef double next_head = 1
        for i in range(self.pair.l + 1):
            self.slack[i] = 1
        for j in range(self.pair.m):
            self.entries[j] = self.entry(j)
            self.slack[self.links[j]] /= self.prob(self.entries[j])
        for i in range(self.pair.l - 1, -1, -1):
            self.slack[i] /= next_head
            if self.fertilities[i]:
                next_head = self.prob(self.entries[self.head(i)])

    cdef inline void relink(self, int64_t j, int64_t i) noexcept nogil:
        cdef int64_t own = self.links[j]
        self.links[j] = i
        flip(self.cept(own), j)
        flip(self.cept(i), j)
        self.position_sums[own] -= j
        self.position_sums[i] += j
        self.fertilities[own] -= 1
        self.fertilities[i] += 1
        if own < self.pair.l and self.fertilities[own] == 0:
            flip(self.fertile, own)
        if i < self.pair.l and self.fertilities[i] == 1:
            flip(self.fertile, i)

    cdef double distortion_gain(self, Change change) noexcept nogil:
        cdef Touched touched
        cdef double before = 1, after = 1
        cdef int k
        self.try_out(change, &touched)
        for k in range(touched.n):
            before *= self.prob(self.entries[touched.words[k]])
            after *= self.prob(touched.entries[k])
        return after / before

    cdef double log_distortion(self) noexcept nogil:
        cdef double total = 0
        cdef int64_t j
        for j in range(self.pair.m):
            total += log(self.prob(self.entries[j]))
        return total

    cdef void count_distortions(self, double total) noexcept nogil:
        cdef Touched touched
        cdef int64_t j, c, k
        cdef double share
        for j in range(self.pair.m):
            self.count_entry(self.entries[j], 1)
        for c in range(self.n_changes):
            share = self.changes[c].gain / total
            self.try_out(self.changes[c], &touched)
            for k in range(touched.n):
                self.count_entry(self.entries[touched.words[k]], -share)
                self.count_entry(touched.entries[k], share)

    cdef void try_out(self, Change change, Touched *touched) noexcept nogil:
        """Make a change, see which words it can have displaced, and take it back."""
        cdef int64_t k, own = self.links[change.j]
        touched.n = 0
        touch(touched, change.j)
        touch(touched, self.follower(own, change.j))
        touch(touched, self.follower(change.i, change.j))
        self.relink(change.j, change.i)
        if change.k >= 0:
            touch(touched, change.k)
            touch(touched, self.follower(change.i, change.k))
            touch(touched, self.follower(own, change.k))
            self.relink(change.k, own)
        touch(touched, self.next_head(own))
        touch(touched, self.next_head(change.i))
        for k in range(touched.n):
            touched.entries[k] = self.entry(touched.words[k])
        if change.k >= 0:
            self.relink(change.k, change.i)
        self.relink(change.j, own)

    cdef inline int64_t entry(self, int64_t j) noexcept nogil:
        cdef int32_t i = self.links[j], row = self.n_rows - 1, origin, before
        if i == self.pair.l:
            return -1
        origin = last_before(self.cept(i), j)
        if origin < 0:
            before, row = last_before(self.fertile, i), self.n_rows - 2
            if before >= 0:
                row = self.source_classes[self.pair.source[before].id]
                origin = self.position_sums[before] + self.fertilities[before] - 1
                origin //= self.fertilities[before]  # the mean, rounded up
        return entry_of(row * self.n_columns + self.column(j), j - origin)

    cdef inline int32_t column(self, int64_t j) noexcept nogil:
        return self.target_classes[self.pair.target[j].id]

    cdef inline uint64_t *cept(self, int64_t i) noexcept nogil:
        return self.cepts + i * self.cept_blocks

    cdef inline int64_t head(self, int64_t i) noexcept nogil:
        return first_from(self.cept(i), 0, self.cept_blocks)

    cdef inline int64_t follower(self, int64_t i, int64_t j) noexcept nogil:
        return first_from(self.cept(i), j + 1, self.cept_blocks) if i < self.pair.l else -1

    cdef inline int64_t next_head(self, int64_t i) noexcept nogil:
        i = first_from(self.fertile, i + 1, self.fertile_blocks) if i < self.pair.l else -1
        return self.head(i) if i >= 0 else -1

    cdef inline double prob(self, int64_t entry) noexcept nogil:
        return self.distortions[entry] if entry >= 0 else 1

    cdef inline void count_entry(self, int64_t entry, double amount) noexcept nogil:
        if entry >= 0:
            self.distortion_counts[entry] += amount
