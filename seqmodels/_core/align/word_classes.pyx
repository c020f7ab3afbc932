"""Word clustering by the exchange algorithm (Kneser and Ney 1993).

With h(n) = n log n, the log-likelihood of a class bigram model is, up to a constant,

    sum over pairs of classes of h(N(c, d))  -  2 * sum over classes of h(N(c))

Each word in turn is taken out, and put into the class where that is greatest. Only the classes of
its neighbours take part, so with C classes, a word that has B distinct bigrams and neighbours in K
classes costs O(B + C * K) in each round.
"""

cimport cython
from libc.math cimport log
from libc.stdint cimport int32_t, int64_t

from seqmodels._core.base.interrupt cimport poll_interrupt

import numpy as np

cdef int64_t N_TABULATED = 1 << 16


@cython.final
cdef class Neighbours:
    """The words on one side of each word; and for the word in hand, their counts by class."""

    cdef const int64_t[::1] starts, counts
    cdef const int32_t[::1] words
    cdef int64_t[::1] by_class
    cdef int64_t[:, :] bigrams  # between classes, with that of the word in hand first
    cdef int64_t n_loops, n_all

    def __init__(self, rows, bigrams):
        self.starts, self.words, self.counts = rows
        self.bigrams, self.by_class = bigrams, np.zeros(len(bigrams), np.int64)

    cdef void gather(self, int64_t word, const int32_t *classes) noexcept nogil:
        cdef int64_t k
        self.by_class[:] = 0
        self.n_loops = self.n_all = 0
        for k in range(self.starts[word], self.starts[word + 1]):
            self.n_all += self.counts[k]
            if self.words[k] == word:
                self.n_loops = self.counts[k]
            else:
                self.by_class[classes[self.words[k]]] += self.counts[k]

    cdef void add(self, int64_t to, int64_t sign) noexcept nogil:
        cdef int64_t other
        for other in range(self.by_class.shape[0]):
            self.bigrams[to, other] += sign * self.by_class[other]

    cdef void add_gains(self, double[::1] gains, const double *table) noexcept nogil:
        """For each class, what joining it adds to the pairs that it makes with other classes."""
        cdef int64_t to, other
        for other in range(self.by_class.shape[0]):
            for to in range(gains.shape[0] if self.by_class[other] else 0):
                if to != other:
                    gains[to] += growth(table, self.bigrams[to, other], self.by_class[other])


cdef inline double h(const double *table, int64_t n) noexcept nogil:
    return table[n] if n < N_TABULATED else n * log(n)


cdef inline double growth(const double *table, int64_t n, int64_t more) noexcept nogil:
    return h(table, n + more) - h(table, n)


def exchange(
    after, before, int32_t[::1] classes, int64_t n_movable, int64_t n_open, int64_t most_rounds
):
    """Move the first `n_movable` words among the first `n_open` classes, until none gains.

    `after` has the words that follow each word, as (starts, words, counts); `before` is its
    transpose. Each word must be followed as often as it follows.
    """
    cdef int64_t n_classes = np.max(classes) + 1, word, to, best, inner, n
    cdef int64_t n_moved = 1, work_done = 0
    matrix = np.zeros((n_classes, n_classes), np.int64)
    np.add.at(matrix, (np.repeat(classes, np.diff(after[0])), np.take(classes, after[1])), after[2])
    cdef Neighbours right = Neighbours(after, matrix), left = Neighbours(before, matrix.T)
    cdef int64_t[::1] sizes = matrix.sum(axis=1)
    cdef double[::1] gains = np.empty(n_open), table = np.zeros(N_TABULATED)
    with nogil:
        for n in range(1, N_TABULATED):
            table[n] = n * log(n)
        while n_moved and most_rounds:
            n_moved, most_rounds = 0, most_rounds - 1
            for word in range(n_movable):
                right.gather(word, &classes[0])
                left.gather(word, &classes[0])
                best = classes[word]
                put(right, left, sizes, best, -1)
                for to in range(n_open):
                    inner = right.by_class[to] + left.by_class[to] + right.n_loops
                    gains[to] = growth(&table[0], right.bigrams[to, to], inner)
                    gains[to] -= 2 * growth(&table[0], sizes[to], right.n_all)
                right.add_gains(gains, &table[0])
                left.add_gains(gains, &table[0])
                for to in range(n_open):
                    if gains[to] > gains[best] + 1e-6:
                        best = to
                put(right, left, sizes, best, 1)
                n_moved += best != classes[word]
                classes[word] = best
                poll_interrupt(&work_done, 10 * n_classes * n_classes)


cdef void put(
    Neighbours right, Neighbours left, int64_t[::1] sizes, int64_t to, int64_t sign
) noexcept nogil:
    """Add the word in hand to a class, or take it out."""
    right.add(to, sign)
    left.add(to, sign)
    right.bigrams[to, to] += sign * right.n_loops
    sizes[to] += sign * right.n_all
