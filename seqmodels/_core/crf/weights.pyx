"""A log-linear model's weights, in a row for each feature: scoring with them, and AdaGrad's step.

With v for the value of feature f at position t, and g = v * errors[t][s]:

    scores[t][s]   = sum over the features f at t of v * weights[f][s]
    squares[f][s] += g * g
    weights[f][s] += rate * g / sqrt(squares[f][s])

The first `n_dense` rows have a weight for every state, and are summed in vectors. Each later row
lists its states. A step visits only the states whose error is not negligible, which soon are few.

Features come as ids, with `offsets` to the first of each position. An id of -1 is no feature, and
`values` is None if all are 1.
"""

cimport cython
from libc.math cimport fabs, sqrtf
from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t

from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.intrinsics cimport prefetch
from seqmodels._core.base.scratch cimport address

import numpy as np


cdef extern from * nogil:
    """
    typedef float Quad __attribute__((vector_size(16), aligned(4)));

    /* The sums of 4 * n_quads columns stay in registers while the rows go by. */
    static inline __attribute__((always_inline)) void sum_columns(
        const int n_quads, const float *table, const int64_t *rows, const float *values, int64_t n,
        float *out
    ) {
        Quad sums[6] = {{0}};
        for (int64_t k = 0; k < n; k++)
            for (int q = 0; q < n_quads; q++)
                sums[q] += values[k] * ((const Quad *)(table + rows[k]))[q];
        for (int q = 0; q < n_quads; q++) ((Quad *)out)[q] = sums[q];
    }

    static void sum_rows(const float *table, const int64_t *rows, const float *values, int64_t n,
                         int64_t width, float *out) {
        int64_t c = 0;
        for (; c + 24 <= width; c += 24) sum_columns(6, table + c, rows, values, n, out + c);
        for (; c + 12 <= width; c += 12) sum_columns(3, table + c, rows, values, n, out + c);
        for (; c < width; c += 4) sum_columns(1, table + c, rows, values, n, out + c);
    }
    """
    void sum_rows(const float *, const int64_t *, const float *, int64_t, int64_t, float *)

cdef enum:
    AHEAD = 48  # features, from one whose weights are prefetched to one whose start is

PADDING = 4  # a dense row's width is a multiple of it


@cython.final
cdef class WeightRows:
    """`weights` has the dense rows, then the entries of the sparse ones.

    Sparse row k has the entries from starts[k] to starts[k + 1], which are for those `states`.
    """

    cdef readonly object weights, starts, states
    cdef readonly int64_t width, n_dense
    cdef float *cells
    cdef const int64_t *start_of
    cdef const uint16_t *state_of

    def __init__(self, weights, int64_t width, starts=None, states=None):
        self.weights, self.starts = weights, np.zeros(1, np.int64) if starts is None else starts
        self.states = np.zeros(0, np.uint16) if states is None else states
        self.width, self.n_dense = width, (len(weights) - len(self.states)) // width
        self.cells = <float *>address(weights)
        self.start_of = <int64_t *>address(self.starts)
        self.state_of = <uint16_t *>address(self.states)

    def scores(self, const int32_t[::1] ids, const float[::1] values, const int64_t[::1] offsets):
        """The score of each state at each position, in rows of `width`."""
        cdef int64_t t, k, entry, row, n_rows, n_lists, most = 1, work_done = 0
        cdef int64_t n_positions = offsets.shape[0] - 1, n_dense = self.n_dense
        cdef int64_t first_entry = n_dense * self.width
        for t in range(n_positions):
            most = max(most, offsets[t + 1] - offsets[t])
        result = np.empty((n_positions, self.width), np.float32)
        cdef float[:, ::1] scores = result
        cdef int64_t[:, ::1] chosen = np.empty((2, most), np.int64)
        cdef float[::1] factors = np.ones(most, np.float32)
        cdef bint has_values = values is not None
        cdef float value
        with nogil:
            for t in range(n_positions):
                n_rows = n_lists = 0
                for k in range(offsets[t], offsets[t + 1]):  # sorted without a branch
                    row = ids[k]
                    chosen[0, n_rows], chosen[1, n_lists] = row * self.width, k
                    if has_values:
                        factors[n_rows] = values[k]
                    n_rows += <uint64_t>row < <uint64_t>n_dense
                    n_lists += row >= n_dense
                for k in range(offsets[t + 1], offsets[min(t + 2, n_positions)]):
                    self.ask_for(ids[k], ids[min(k + AHEAD, ids.shape[0] - 1)])
                sum_rows(self.cells, &chosen[0, 0], &factors[0], n_rows, self.width, &scores[t, 0])
                for k in range(n_lists):
                    row = ids[chosen[1, k]] - n_dense
                    value = values[chosen[1, k]] if has_values else 1
                    for entry in range(self.start_of[row], self.start_of[row + 1]):
                        scores[t, self.state_of[entry]] += value * self.cells[first_entry + entry]
                poll_interrupt(&work_done, (1 + n_rows) * self.width + 10 * n_lists)
        return result

    cdef inline void ask_for(self, int64_t row, int64_t later_row) noexcept nogil:
        """Prefetch the first weights of a row, and where those of a later one start."""
        cdef int64_t entry = self.start_of[max(row - self.n_dense, 0)]
        cdef const float *first = self.cells + min(max(row, 0), self.n_dense) * self.width + entry
        prefetch(first)
        prefetch(first + 16 * (row < self.n_dense))
        prefetch(first + 32 * (row < self.n_dense))
        prefetch(self.state_of + entry)
        prefetch(self.start_of + max(later_row - self.n_dense, 0))

    def ascend(
        self, const int32_t[::1] ids, const float[::1] values, const int64_t[::1] offsets,
        const double[:, ::1] errors, float[::1] squares, float rate, double negligible,
    ):
        """Take a step for each position in turn. `squares` is laid out like the weights."""
        cdef int64_t t, k, s, row, entry, n_wrong, work_done = 0
        cdef int64_t first_entry = self.n_dense * self.width
        cdef int64_t[::1] wrong = np.empty(errors.shape[1], np.int64)
        cdef float *weights = self.cells
        cdef const double *error
        cdef bint has_values = values is not None
        cdef float value
        with nogil:
            for t in range(errors.shape[0]):
                error, n_wrong = &errors[t, 0], 0
                for s in range(errors.shape[1]):
                    wrong[n_wrong] = s
                    n_wrong += fabs(error[s]) > negligible
                for k in range(offsets[t], offsets[t + 1] if n_wrong else 0):
                    row, value = ids[k], values[k] if has_values else 1
                    if row >= self.n_dense:
                        row -= self.n_dense
                        for entry in range(self.start_of[row], self.start_of[row + 1]):
                            step(
                                weights, &squares[0], first_entry + entry,
                                value * <float>error[self.state_of[entry]], rate,
                            )
                    elif row >= 0:
                        for s in range(n_wrong):
                            step(
                                weights, &squares[0], row * self.width + wrong[s],
                                value * <float>error[wrong[s]], rate,
                            )
                poll_interrupt(&work_done, self.width + 4 * n_wrong * (offsets[t + 1] - offsets[t]))


cdef inline void step(
    float *weights, float *squares, int64_t cell, float slope, float rate
) noexcept nogil:
    squares[cell] += slope * slope
    weights[cell] += rate * slope / sqrtf(squares[cell])


def select(
    const int32_t[::1] ids, const float[::1] values, const int64_t[::1] offsets,
    const int64_t[::1] positions, double dropout, uint64_t seed,
):
    """The features of some positions. Each is left out with the probability `dropout`."""
    cdef int64_t t, k, n = 0
    for t in range(positions.shape[0]):
        n += offsets[positions[t] + 1] - offsets[positions[t]]
    cdef bint has_values = values is not None
    all_ids, all_values = np.empty(n, np.int32), np.empty(n * has_values, np.float32)
    all_offsets = np.zeros(positions.shape[0] + 1, np.int64)
    cdef int32_t[::1] kept_ids = all_ids
    cdef float[::1] kept_values = all_values
    cdef int64_t[::1] kept_offsets = all_offsets
    cdef uint64_t least = <uint64_t>(dropout * 2.0 ** 32)
    n = 0
    for t in range(positions.shape[0]):
        for k in range(offsets[positions[t]], offsets[positions[t] + 1]):
            kept_ids[n] = ids[k]
            if has_values:
                kept_values[n] = values[k]
            seed = seed * 6364136223846793005ULL + 1442695040888963407ULL  # Knuth's MMIX
            n += (seed >> 32 >= least) & (ids[k] >= 0)
        kept_offsets[t + 1] = n
    return all_ids[:n], all_values[:n] if has_values else None, all_offsets
