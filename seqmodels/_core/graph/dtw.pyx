"""Dynamic time warping, within a Sakoe-Chiba band.

    cost[i, j] = |x[i] - y[j]|^2 + min(cost[i-1, j-1], cost[i-1, j], cost[i, j-1])

The distance is the square root of the last cell. For series of N and M points in D dimensions, the
time is O(D) for each cell of the band, and so O(N M D) at most. The matrix is swept by
anti-diagonals, of which three are kept. So a distance takes linear memory, and a path one more byte
for each cell of the band.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport calloc, free

from seqmodels._core.base.dispatch cimport MAX_LANES, Diagonal, Kernels, kernels_for
from seqmodels._core.base.interrupt cimport poll_interrupt

import numpy as np

cdef enum:  # which series a step advances
    BOTH, ONLY_X, ONLY_Y


cdef double *zeros(int64_t n) except NULL:
    cdef double *values = <double *>calloc(n, sizeof(double))
    if values == NULL:
        raise MemoryError
    return values


@cython.final
cdef class Series:
    """A copy of several series end to end, with a row for each dimension, forwards and backwards.

    Short series are warped in microseconds, so nothing here calls NumPy.
    """

    cdef double *forwards
    cdef double *backwards
    cdef int64_t *offsets
    cdef int64_t stride, longest
    cdef readonly int64_t size, n_points, n_dimensions
    cdef readonly double magnitude  # of the largest value, or infinity if one is undefined

    def __cinit__(self, const double[:, :] points, offsets):
        cdef int64_t i, k, n = points.shape[0]
        cdef double value, most = 0
        self.size, self.n_points, self.n_dimensions = len(offsets) - 1, n, points.shape[1]
        self.stride = n + MAX_LANES
        self.forwards = zeros(2 * self.n_dimensions * self.stride + self.size + 1)
        self.backwards = self.forwards + self.n_dimensions * self.stride
        self.offsets = <int64_t *>(self.backwards + self.n_dimensions * self.stride)
        for i in range(1, self.size + 1):
            self.offsets[i] = offsets[i]
            self.longest = max(self.longest, self.offsets[i] - self.offsets[i - 1])
        for k in range(self.n_dimensions):
            for i in range(n):
                value = points[i, k]
                self.forwards[k * self.stride + i] = value
                self.backwards[k * self.stride + n - 1 - i] = value
                if not fabs(value) <= most:
                    most = fabs(value) if value == value else INFINITY
        self.magnitude = most

    def __dealloc__(self):
        free(self.forwards)

    def arrays(self):
        """The points and the offsets that it was made from."""
        rows = np.asarray(<double[:self.n_dimensions, :self.stride]>self.forwards)
        return rows.T[:self.n_points].copy(), np.array(<int64_t[:self.size + 1]>self.offsets)

    def __reduce__(self):
        return Series, self.arrays()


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
    cdef int64_t window, work_done
    cdef const Kernels *kernels
    cdef double *costs
    cdef int64_t width

    def __cinit__(self, Series xs, Series ys, int64_t window):
        self.xs, self.ys, self.window, self.kernels = xs, ys, window, kernels_for(MAX_LANES)
        self.width = xs.longest + MAX_LANES + 2
        self.costs = zeros(3 * self.width)

    def __dealloc__(self):
        free(self.costs)

    def distance(self):
        """Between the first series of each side."""
        cdef double found
        with nogil:
            found = self.sweep(0, 0, NULL)
        return found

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
        cdef const double *x = self.xs.forwards + self.xs.offsets[a]
        cdef const double *y = self.ys.backwards + self.ys.n_points - 1 - self.ys.offsets[b]
        cdef double *now = self.costs + 1
        cdef double *last = now + self.width
        cdef double *before_last = last + self.width
        cdef Diagonal d
        d.n_dimensions = self.xs.n_dimensions
        d.x_stride, d.y_stride = self.xs.stride, self.ys.stride
        (before_last - 1)[0] = 0  # where every path comes from
        before_last[0] = (last - 1)[0] = last[0] = INFINITY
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
            poll_interrupt(&self.work_done, n * d.n_dimensions + 10)
        return sqrt(last[band.n - 1])


cdef inline uint8_t best_step(double both, double only_x, double only_y) noexcept nogil:
    return (both > min(only_x, only_y)) * (ONLY_X + (only_x > only_y))
