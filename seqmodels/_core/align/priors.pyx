"""The alignment priors q(i | j, l, m) that tell IBM Models 1 and 2 apart.

Model 1's is uniform, and Model 2's is a table for each pair of lengths. The diagonal prior of
fast_align (Dyer, Chahuneau and Smith 2013) is proportional to exp(-tension * |i/l - j/m|).

A row of weights has l + 1 entries: the source positions, then NULL. Computing a row, or adding its
sufficient statistics, costs O(l).
"""

cimport cython
from libc.math cimport exp
from libc.stdint cimport int32_t, int64_t

from seqmodels._core.align.records cimport add_counts, counted
from seqmodels._core.base.intrinsics cimport prefetch

import numpy as np


cdef class Prior:
    """Model 1: every position is as likely as any other."""

    def __init__(self):
        self.uniform = True

    cdef void foresee(self, const Place *place) noexcept nogil:
        """Start fetching what `place` will need."""

    cdef const double *weights(self, const Place *place, double *scratch) noexcept nogil:
        cdef int i
        for i in range(place.l + 1):
            scratch[i] = 1.0 / (place.l + 1)
        return scratch

    cdef void count(
        self, const Place *place, const double *shares, double scale, Tally *tally
    ) noexcept nogil:
        """Learn from the posteriors `shares * scale`."""

    def matrix(self, int64_t shape, int l, int m):
        """All the weights of one pair, shape (m, l + 1)."""
        cdef double[::1] scratch = np.empty(l + 1)
        cdef Place place = Place(shape, l, m, 0)
        result = np.empty((m, l + 1))
        for place.j in range(m):
            result[place.j] = <double[:l + 1]><double *>self.weights(&place, &scratch[0])
        return result


@cython.final
cdef class TablePrior(Prior):
    """Model 2. `starts` has the place of each shape's table in `probs`, or -1 if it has none.

    Threads meet in `counts`, so those are integers, in units of 1 / `unit`: their sums do not
    depend on who came first. `count_starts` has each table's place there; or -1 if only one pair
    has those lengths, and then its rows of `probs` are simply replaced as they are counted.
    """

    cdef const int64_t[::1] starts, count_starts
    cdef const double[::1] probs
    cdef int64_t[::1] counts
    cdef double unit

    def __init__(self, starts, probs, count_starts=None, counts=None, double unit=0):
        self.starts, self.probs, self.unit = starts, probs, unit
        if counts is not None:
            self.count_starts, self.counts = count_starts, counts

    cdef inline int64_t row(self, const int64_t *starts, const Place *place) noexcept nogil:
        cdef int64_t start = starts[place.shape]
        return start + place.j * (place.l + 1) if start >= 0 else -1

    cdef void foresee(self, const Place *place) noexcept nogil:
        cdef int64_t row = self.row(&self.starts[0], place)
        if row >= 0:
            foresee_row(&self.probs[row], place.l)
        row = self.row(&self.count_starts[0], place) if self.unit else -1
        if row >= 0:
            foresee_row(&self.counts[row], place.l)

    cdef const double *weights(self, const Place *place, double *scratch) noexcept nogil:
        cdef int64_t row = self.row(&self.starts[0], place)
        return &self.probs[row] if row >= 0 else Prior.weights(self, place, scratch)

    cdef void count(
        self, const Place *place, const double *shares, double scale, Tally *tally
    ) noexcept nogil:
        cdef int64_t i, row = self.row(&self.count_starts[0], place), total = 0
        cdef double *probs
        scale *= self.unit
        if row < 0:
            probs = <double *>&self.probs[self.row(&self.starts[0], place)]
            for i in range(place.l + 1):
                total += counted(shares[i] * scale)
            for i in range(place.l + 1):
                probs[i] = counted(shares[i] * scale) / <double>total
            return
        add_counts(&self.counts[row], shares, scale, place.l + 1)


cdef inline void foresee_row(const void *row, int l) noexcept nogil:
    cdef int i
    for i in range(0, l, 8):
        prefetch(<const double *>row + i)
    prefetch(<const double *>row + l)


def normalize_rows(
    const int64_t[::1] counts,
    const int64_t[::1] count_starts,
    double[::1] probs,
    const int64_t[::1] starts,
    const int32_t[::1] ls,
):
    """Turn the counts of some tables into probabilities. Table k has rows of ls[k] + 1."""
    cdef int64_t table, row, i, total, shift
    with nogil:
        for table in range(ls.shape[0]):
            row, shift = count_starts[table], starts[table] - count_starts[table]
            while row < count_starts[table + 1]:
                total = 0
                for i in range(row, row + ls[table] + 1):
                    total += counts[i]
                for i in range(row, row + ls[table] + 1):
                    probs[shift + i] = counts[i] / <double>total
                row += ls[table] + 1


cdef enum:  # the rows kept for each length n, over positions k from 0 to n, with x = k / n
    X = 0
    RISING = 1  # exp(tension * x)
    FALLING = 2
    BELOW = 3  # three rows: the sums of RISING * x^0, x^1 and x^2, up to k
    ABOVE = 6  # the same for FALLING, after k
    N_ROWS = 9


@cython.final
cdef class DiagonalPrior(Prior):
    """Dyer, Chahuneau and Smith (2013): q is proportional to exp(-tension * |i/l - j/m|).

    On each side of the diagonal that is a factor in i times a factor in j. So tables for each
    length give the weights with no exp, and their sum, mean and variance with no loop.
    """

    cdef double null
    cdef int64_t[::1] starts
    cdef double[::1] tables

    def __init__(self, double tension, double null, const int64_t[::1] lengths):
        cdef int64_t index, n, k, power, size = 0
        cdef double x
        cdef double *table
        self.null = null
        self.starts = np.zeros(np.max(lengths, initial=0) + 1, np.int64)
        self.tables = np.zeros(N_ROWS * (np.sum(lengths) + len(lengths)))
        for index in range(lengths.shape[0]):
            n = lengths[index]
            self.starts[n], table = size, &self.tables[size]
            size += N_ROWS * (n + 1)
            for k in range(1, n + 1):
                x = table[X * (n + 1) + k] = k / <double>n
                table[RISING * (n + 1) + k] = exp(tension * x)
                table[FALLING * (n + 1) + k] = exp(-tension * x)
            for power in range(3):
                for k in range(1, n + 1):
                    self.row(BELOW + power, n)[k] = self.row(BELOW + power, n)[k - 1] + (
                        self.row(RISING, n)[k] * self.row(X, n)[k] ** power
                    )
                for k in range(n, 0, -1):
                    self.row(ABOVE + power, n)[k - 1] = self.row(ABOVE + power, n)[k] + (
                        self.row(FALLING, n)[k] * self.row(X, n)[k] ** power
                    )

    cdef inline double *row(self, int kind, int length) noexcept nogil:
        return &self.tables[self.starts[length] + kind * (length + 1)]

    cdef inline (double, double) sums(self, const Place *place, int power) noexcept nogil:
        """The sum of weight * (i/l)^power, on each side of the diagonal."""
        cdef int split = (place.j + 1) * place.l // place.m
        return (
            self.row(BELOW + power, place.l)[split] * self.row(FALLING, place.m)[place.j + 1],
            self.row(ABOVE + power, place.l)[split] * self.row(RISING, place.m)[place.j + 1],
        )

    cdef const double *weights(self, const Place *place, double *scratch) noexcept nogil:
        cdef double below, above
        below, above = self.sums(place, 0)
        cdef double scale = (1 - self.null) / (below + above)
        cdef const double *rising = self.row(RISING, place.l) + 1
        cdef const double *falling = self.row(FALLING, place.l) + 1
        cdef int i
        below = scale * self.row(FALLING, place.m)[place.j + 1]
        above = scale * self.row(RISING, place.m)[place.j + 1]
        for i in range(place.l):  # the formula of the wrong side is always the larger
            scratch[i] = min(rising[i] * below, falling[i] * above)
        scratch[place.l] = self.null
        return scratch

    cdef void count(
        self, const Place *place, const double *shares, double scale, Tally *tally
    ) noexcept nogil:
        """Add the first two derivatives of the expected log-likelihood by the tension."""
        cdef const double *x = self.row(X, place.l) + 1
        cdef double y = self.row(X, place.m)[place.j + 1], distance = 0
        cdef double linked = 1 - shares[place.l] * scale
        cdef double below0, above0, below1, above1, below2, above2, mean, square
        cdef int i
        for i in range(place.l):
            distance += shares[i] * abs(x[i] - y)
        below0, above0 = self.sums(place, 0)
        below1, above1 = self.sums(place, 1)
        below2, above2 = self.sums(place, 2)
        mean = (y * (below0 - above0) - below1 + above1) / (below0 + above0)
        square = y * y + (below2 + above2 - 2 * y * (below1 + above1)) / (below0 + above0)
        tally.slope += linked * mean - distance * scale
        tally.curvature += linked * (square - mean * mean)
