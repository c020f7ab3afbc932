"""Dynamic time warping: cost[i, j] = |x[i] - y[j]|^2 + the least of the three cells before it.

The matrix is swept by anti-diagonals, of which three are kept. So a distance takes linear
memory, and a path one more byte for each cell of the band.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t, uint8_t

from seqmodels._core.dispatch cimport MAX_LANES, Diagonal, Kernels, kernels_for
from seqmodels._core.interrupt cimport spend

import numpy as np

cdef enum:  # which series a step advances
    BOTH, ONLY_X, ONLY_Y


@cython.final
cdef class Series:
    """Several series end to end, with a row for each dimension, forwards and backwards."""

    cdef const double[:, ::1] forwards, backwards
    cdef const int64_t[::1] offsets
    cdef int64_t longest

    def __init__(self, points, offsets):
        rows = np.zeros((2, points.shape[1], len(points) + MAX_LANES))
        rows[0, :, :len(points)], rows[1, :, :len(points)] = points.T, points[::-1].T
        self.forwards, self.backwards, self.offsets = rows[0], rows[1], offsets
        self.longest = np.diff(offsets).max(initial=0)


cdef struct Band:
    int64_t n, m, below, above  # j - i lies from -below to above


cdef inline int64_t first_cell(Band band, int64_t diagonal) noexcept nogil:
    return max(0, diagonal - band.m + 1, (diagonal - band.above + 1) // 2)


cdef inline int64_t stop_cell(Band band, int64_t diagonal) noexcept nogil:
    return 1 + min(band.n - 1, diagonal, (diagonal + band.below) // 2)


@cython.final
cdef class Warper:
    """Warps series of `xs` to series of `ys`, for one thread."""

    cdef Series xs, ys
    cdef int64_t window, spent
    cdef const Kernels *kernels
    cdef double[:, ::1] costs

    def __init__(self, Series xs, Series ys, int64_t window):
        self.xs, self.ys, self.window, self.kernels = xs, ys, window, kernels_for(MAX_LANES)
        self.costs = np.zeros((3, xs.longest + MAX_LANES + 2))

    def fill(self, double[:, ::1] distances, int64_t first, int64_t stop, bint mirrored):
        """The cells from `first` to `stop`, counted along the rows.

        If `mirrored`, a cell above the diagonal fills its twin below, and others are skipped.
        """
        cdef int64_t cell, a, b
        with nogil:
            for cell in range(first, stop):
                a, b = cell // distances.shape[1], cell % distances.shape[1]
                if b > a or not mirrored:
                    distances[a, b] = self.sweep(a, b, NULL)
                if b > a and mirrored:
                    distances[b, a] = distances[a, b]

    def path(self, int64_t most_cells):
        """The best path between the first series of each side, as rows of (i, j)."""
        cdef Band band = self.band(0, 0)
        cdef uint8_t[::1] steps = np.empty(most_cells, np.uint8)
        result = np.zeros((band.n + band.m - 1, 2), np.int64)
        cdef int64_t[:, ::1] cells = result
        cdef int64_t i = band.n - 1, j = band.m - 1, n = i + j, diagonal, start = 0
        cdef uint8_t step
        with nogil:
            self.sweep(0, 0, &steps[0])
            for diagonal in range(i + j + 1):
                start += stop_cell(band, diagonal) - first_cell(band, diagonal)
            for diagonal in range(i + j, 0, -1):
                start -= stop_cell(band, diagonal) - first_cell(band, diagonal)
                if diagonal == i + j:
                    cells[n, 0], cells[n, 1] = i, j
                    step = steps[start + i - first_cell(band, diagonal)]
                    i, j, n = i - (step != ONLY_Y), j - (step != ONLY_X), n - 1
        return result[n:]

    cdef Band band(self, int64_t a, int64_t b) noexcept nogil:
        cdef int64_t n = self.xs.offsets[a + 1] - self.xs.offsets[a]
        cdef int64_t m = self.ys.offsets[b + 1] - self.ys.offsets[b]
        return Band(n, m, max(0, n - m) + self.window - 1, max(0, m - n) + self.window - 1)

    cdef double sweep(self, int64_t a, int64_t b, uint8_t *steps) except -1 nogil:
        cdef Band band = self.band(a, b)
        cdef int64_t diagonal, first, n, i
        cdef const double *x = &self.xs.forwards[0, self.xs.offsets[a]]
        cdef int64_t n_points = self.ys.backwards.shape[1] - MAX_LANES
        cdef const double *y = &self.ys.backwards[0, n_points - 1 - self.ys.offsets[b]]
        cdef double *now = &self.costs[0, 1]
        cdef double *last = &self.costs[1, 1]
        cdef double *before_last = &self.costs[2, 1]
        cdef Diagonal d
        d.n_dimensions = self.xs.forwards.shape[0]
        d.x_stride, d.y_stride = self.xs.forwards.shape[1], self.ys.backwards.shape[1]
        self.costs[2, 0] = 0  # where every path comes from
        self.costs[2, 1] = self.costs[1, 0] = self.costs[1, 1] = INFINITY
        for diagonal in range(band.n + band.m - 1):
            first = first_cell(band, diagonal)
            n = stop_cell(band, diagonal) - first
            d.x, d.y = x + first, y - (diagonal - first)
            d.costs, d.last, d.before_last = now + first, last + first, before_last + first
            self.kernels.warp_diagonal(&d, n)
            now[first - 1] = now[first + n] = INFINITY
            if steps:
                for i in range(n):
                    steps[i] = best_step(d.before_last[i - 1], d.last[i - 1], d.last[i])
                steps += n
            now, last, before_last = before_last, now, last
            spend(&self.spent, n * d.n_dimensions + 10)
        return sqrt(last[band.n - 1])


cdef inline uint8_t best_step(double both, double only_x, double only_y) noexcept nogil:
    return (both > min(only_x, only_y)) * (ONLY_X + (only_x > only_y))
