"""The lattice of a semi-Markov CRF for word segmentation, with one path for each segmentation.

Each letter has a score for being a word ALONE, or the FIRST, MIDDLE or LAST letter of one. That
is a sum of rows of weights, which the letters around it pick. A word adds a bonus for its kind,
which is its lexicon feature. The semi-Markov Viterbi recurrence over boundaries is

    best[j] = max over i < j of best[i] + (the scores of letters i to j - 1) + bonus[kind(i, j)]

Node 2i is a boundary before letter i. Node 2i - 1 is at the same place, inside a word that is
too long to be any known one. Such words share those nodes, so a word may have any length, and yet
n letters take O(n L) time and memory, where L is the greater of SHORT and the longest known word.

`ties` may give each letter a number. INSIDE forbids a cut before it. One from 1 to SHORT is the
length of an ending, such as 's, that may start there: a segment with a fixed score, which is
returned as a part of the word before it.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int8_t, int32_t, int64_t
from libc.string cimport memcpy, memset

from seqmodels._core.base.buffer cimport Buffer, reserve
from seqmodels._core.base.hashtable cimport KeyTable, find, home_of
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.intrinsics cimport prefetch
from seqmodels._core.graph.dag cimport Dag, add_edge, best_edge_into, expect_edges

import numpy as np

cdef enum:
    ALONE, FIRST, MIDDLE, LAST
cdef enum:
    SPACE, MARK  # the first two types of letter. A letter is its symbol << 3 | its type
cdef enum:
    AHEAD = 10
    INSIDE = -1
    ENDING_SCORE = -3  # a log probability, as the scores of a unigram model are
    N_FEATURES = 11
    N_TYPE_ROWS = 1024
    SHORT = 4  # a new word up to this long is of the kind with that number, and a longer one of 0

LAYOUT = N_TYPE_ROWS, SHORT
NO_CUT = INSIDE


@cython.final
cdef class Cutter:
    """The rows of `weights`: one of zeros; N_TYPE_ROWS; five for each symbol; five for each pair.

    `pairs` has the keys a << 32 | b, and `branches` the trie of words as node << 32 | symbol.
    The key with the number n leads to node n + 1, which ends a word of `kinds[n + 1]`, if over 0.
    """

    cdef KeyTable pairs, branches
    cdef const float[:, ::1] weights
    cdef const int32_t[::1] kinds
    cdef const double[::1] bonuses
    cdef int64_t first_pair_row
    cdef object make_room

    def __init__(self, pairs, branches, weights, kinds, bonuses, make_room):
        self.pairs, self.branches, self.weights = pairs, branches, weights
        self.kinds, self.bonuses, self.make_room = kinds, bonuses, make_room
        self.first_pair_row = len(weights) - 5 * pairs.size

    def features(self, const int32_t[::1] letters):
        """The rows that each letter picks."""
        result = np.empty((letters.shape[0], N_FEATURES), np.int32)
        cdef int32_t[:, ::1] rows = result
        cdef int32_t pairs[4]
        cdef int64_t i
        for i in range(letters.shape[0]):
            self.pick(&letters[0], letters.shape[0], i, pairs, &rows[i, 0])
        return result

    def dag(self, const int32_t[::1] letters, const int8_t[::1] ties=None):
        """An edge's label is the kind of word << 32 | the node that it leads to."""
        cdef Dag dag = Dag(self.make_room)
        cdef Buffer scratch = Buffer(self.make_room)
        cdef const int8_t *own_ties = ties_from(ties, 0)
        with nogil:
            self.fill(dag, &letters[0], own_ties, letters.shape[0], scratch)
        return dag

    def cut(
        self,
        list texts,
        const int32_t[::1] letters,
        const int64_t[::1] offsets,
        const int8_t[::1] ties=None,
    ):
        """The best words of each text."""
        cdef Dag dag = Dag(self.make_room)
        cdef Buffer scratch = Buffer(self.make_room)
        cdef int64_t k, i, start, node, word_end
        cdef const int8_t *own_ties = NULL
        cdef unsigned char[::1] ends = np.zeros(letters.shape[0], np.uint8)
        with nogil:
            for k in range(offsets.shape[0] - 1):
                start, node = offsets[k], 2 * (offsets[k + 1] - offsets[k])
                if node:
                    own_ties = ties_from(ties, start)
                    self.fill(dag, &letters[start], own_ties, node // 2, scratch)
                word_end = 0
                while node:
                    if node % 2 == 0:
                        i = node // 2
                        ends[start + i - 1] = not (
                            own_ties and word_end and own_ties[i] == word_end - i
                        )
                        word_end = i
                    node = best_edge_into(dag, node).tail
        results = []
        for k in range(len(texts)):
            words, start = [], offsets[k]
            for i in range(offsets[k], offsets[k + 1]):
                if ends[i]:
                    if letters[i] & 7 != SPACE:
                        words.append((<str>texts[k])[start - offsets[k]:i + 1 - offsets[k]])
                    start = i + 1
            results.append(words)
        return results

    cdef inline int32_t pair_row(self, int64_t a, int64_t b) noexcept nogil:
        cdef int32_t number = find(self.pairs, pair_key(a, b))
        return self.first_pair_row + 5 * number if number >= 0 else 0

    cdef inline void pick(
        self, const int32_t *letters, int64_t n, int64_t i, int32_t *pairs, int32_t *rows
    ) noexcept nogil:
        """`pairs` carries look-ups over from the letter before. Past the ends are spaces."""
        cdef int32_t near[5]
        cdef int k
        for k in range(5):
            near[k] = letters[i + k - 2] if 0 <= i + k - 2 < n else SPACE
            rows[k] = 1 + N_TYPE_ROWS + 5 * (near[k] >> 3) + k
        for k in range(4):
            pairs[k] = pairs[k + 1] if i and k < 3 else self.pair_row(near[k], near[k + 1])
            rows[5 + k] = pairs[k] + k if pairs[k] else 0
        rows[9] = self.pair_row(near[1], near[3])
        rows[9] += 4 if rows[9] else 0
        rows[10] = 1 + (
            (near[1] == near[2]) << 9 | (near[1] & 7) << 6 | (near[2] & 7) << 3 | near[3] & 7
        )

    cdef inline void foresee(self, const int32_t *letters, int64_t n, int64_t i) noexcept nogil:
        """Fetch the slots of the pairs far ahead, and what those nearer by point at."""
        cdef int64_t gap, far = i + AHEAD, near = i + AHEAD // 2, number, key
        for gap in range(1, 3):
            if far + gap < n:
                key = pair_key(letters[far], letters[far + gap])
                prefetch(self.pairs.slots + home_of(self.pairs, key))
            if 0 <= near < n - gap:
                key = pair_key(letters[near], letters[near + gap])
                number = self.pairs.slots[home_of(self.pairs, key)]
                if number >= 0:
                    prefetch(self.pairs.keys + number)
                    prefetch(&self.weights[self.first_pair_row + 5 * number + 4 * (gap - 1), 0])
                    prefetch(&self.weights[self.first_pair_row + 5 * number + 2 + gap, 0])
        if 0 <= near < n - 1:
            prefetch(&self.weights[1 + N_TYPE_ROWS + 5 * (letters[near] >> 3), 0])
            prefetch(&self.weights[5 + N_TYPE_ROWS + 5 * (letters[near] >> 3), 0])
            prefetch(self.branches.slots + home_of(self.branches, letters[near] >> 3))

    cdef int score(self, const int32_t *letters, int64_t n, float *scores) except -1 nogil:
        cdef int32_t pairs[4]
        cdef int32_t rows[N_FEATURES]
        cdef float *total
        cdef const float *row
        cdef float sums[4]
        cdef int64_t i, k, role, work_done = 0
        for i in range(-AHEAD, n):
            self.foresee(letters, n, i)
            if i < 0:
                continue
            self.pick(letters, n, i, pairs, rows)
            total = scores + 4 * i
            memset(sums, 0, sizeof(sums))
            for k in range(N_FEATURES):
                row = &self.weights[0, 0] + 4 * <int64_t>rows[k]
                for role in range(4):
                    sums[role] += row[role]
            memcpy(total, sums, sizeof(sums))
            if letters[i] & 7 == SPACE:
                total[ALONE], total[FIRST], total[MIDDLE] = 0, -INFINITY, -INFINITY
                total[LAST] = -INFINITY
            elif letters[i] & 7 == MARK and i and letters[i - 1] & 7 != SPACE:
                total[ALONE] = total[FIRST] = -INFINITY
            poll_interrupt(&work_done, 100)
        return 0

    cdef int fill(
        self, Dag dag, const int32_t *letters, const int8_t *ties, int64_t n, Buffer scratch
    ) except -1 nogil:
        cdef float *scores = <float *>reserve(scratch, 4 * n * sizeof(float))
        cdef int64_t i, node, kind, tie, j = 0
        cdef double so_far, weight
        self.score(letters, n, scores)
        dag.n_edges = 0
        for i in range(n):
            tie = ties[i] if ties else 0
            node, so_far = 0, -INFINITY if tie == INSIDE else 0
            for j in range(i, n):
                expect_edges(dag, 4)
                if node or j == i:
                    node = 1 + find(self.branches, node << 32 | letters[j] >> 3)
                kind = self.kinds[node] or (j - i + 1 if j - i < SHORT else 0)
                weight = so_far + scores[4 * j + (LAST if j > i else ALONE)] + self.bonuses[kind]
                link(dag, 2 * i, 2 * j + 2, kind, ENDING_SCORE if j - i + 1 == tie else weight)
                so_far += scores[4 * j + (MIDDLE if j > i else FIRST)]
                if not node and j - i + 1 >= SHORT:
                    link(dag, 2 * i, 2 * j + 1, 0, so_far + self.bonuses[0])
                    break
            if i:
                link(dag, 2 * i - 1, 2 * i + 1, -1, scores[4 * i + MIDDLE])
                link(dag, 2 * i - 1, 2 * i + 2, -1, scores[4 * i + LAST])
            poll_interrupt(&dag.work_done, 20 * (j - i + 1))
        return dag.finish(2 * n + 1)


cdef inline const int8_t *ties_from(const int8_t[::1] ties, int64_t start) noexcept nogil:
    if ties is None:
        return NULL
    return &ties[start]


cdef inline int64_t pair_key(int64_t a, int64_t b) noexcept nogil:
    return a >> 3 << 32 | b >> 3


cdef inline void link(
    Dag dag, int64_t tail, int64_t head, int64_t kind, double weight
) noexcept nogil:
    if weight > -INFINITY:
        add_edge(dag, tail, head, weight, kind * (<int64_t>1 << 32) + head)
