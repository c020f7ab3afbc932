"""The emission families: log densities, and the sufficient statistics of Baum-Welch.

With x for an observation of D values, g for a state's marginal, and the loops in simd/densities.h:

    Gaussian      -|W (x - mean)|^2 / 2 + log det W - D log(2 pi) / 2, where W'W is the precision
    mixture       the log of the weighted sum of M such densities
    Poisson       the sum over d of x[d] log rate[d] - rate[d] - log x[d]!
    multinomial   log (sum of x)! + the sum over d of x[d] log p[d] - log x[d]!

A position costs O(D) for each state or component, or O(D^2) with full covariances.

The statistics of K states or components are these sums over the positions, one after another:

    totals    (K,)                g
    weights   (K, D)              g, where that value is present
    sums      (K, D)              g x, or for a Gaussian g (x - mean)
    squares   (K, D) or (K, D, D) for a Gaussian: g (x - mean)^2, or a lower triangle of products
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, M_PI, fabs, lgamma, log, sqrt
from libc.stdint cimport int64_t

from seqmodels._core.base.dispatch cimport LARGEST_VALUE, MAX_LANES, SPAN, Panel, kernels_for
from seqmodels._core.base.scratch cimport address

import numpy as np

cdef enum:
    N_FACTORIALS = 1024

cdef double LOG_FACTORIALS[N_FACTORIALS]
for count in range(N_FACTORIALS):
    LOG_FACTORIALS[count] = lgamma(count + 1)

VALUE_LIMIT = LARGEST_VALUE


cdef class Family:
    def __init__(self, int64_t n_states, int64_t n_columns):
        self.loops = &kernels_for(MAX_LANES).emitting
        self.n_states, self.n_columns = n_states, n_columns

    cdef void score(self, const Panel *panel, double *scores, double *scratch) noexcept nogil:
        pass

    cdef void count(
        self, const Panel *panel, const double *marginals, double *statistics, double *scratch
    ) noexcept nogil:
        pass

    cdef void add_weights(
        self, const Panel *panel, const double *marginals, int64_t n_rows, double *statistics
    ) noexcept nogil:
        """The totals and the weights."""
        cdef int64_t k, d, n_columns = self.n_columns
        cdef double *weights = statistics + n_rows
        cdef double total
        for k in range(n_rows):
            total = self.loops.total_of(marginals + k * SPAN, panel.n)
            statistics[k] += total
            for d in range(0 if panel.present else n_columns):
                weights[k * n_columns + d] += total
        if panel.present:
            self.loops.add_products(
                marginals, n_rows, panel.present, n_columns, panel.n, False, weights
            )


cdef class Gaussians(Family):
    """Weights are (S, M) logs, and means (S, M, D). With M = 1 it is no mixture."""

    cdef int64_t n_components, n_squares
    cdef const double *log_weights
    cdef const double *means
    cdef const double *peaks  # the log of the weighted density at each mean
    cdef list arrays

    def __init__(self, log_weights, means, peaks, int64_t n_squares):
        Family.__init__(self, len(means), means.shape[2])
        self.arrays, self.n_components, self.n_squares = [], means.shape[1], n_squares
        self.log_weights, self.means = self.held(log_weights), self.held(means)
        self.peaks = self.held(peaks)
        cdef int64_t n_rows = self.n_states * self.n_components
        self.n_statistics = n_rows * (1 + 2 * self.n_columns + n_squares)
        self.n_scratch = n_rows
        self.cost = 2 * self.n_columns + n_rows * (8 + n_squares // 2)

    cdef const double *held(self, array) except? NULL:
        array = np.ascontiguousarray(array, np.float64)
        self.arrays.append(array)
        return address(array)

    cdef void score_one(
        self, const Panel *panel, int64_t k, double *out, double *scratch
    ) noexcept nogil:
        pass

    cdef void count_one(
        self, const Panel *panel, int64_t k, const double *marginals, double *sums,
        double *squares, double *scratch,
    ) noexcept nogil:
        pass

    cdef void mix(
        self, const Panel *panel, const double *marginals, double *scores, double *scratch
    ) noexcept nogil:
        """Score the states; or with their marginals, leave those of the components in `scratch`."""
        cdef int64_t s, k, size = self.n_components
        for s in range(self.n_states):
            for k in range(s * size, (s + 1) * size):
                self.score_one(panel, k, scratch + k * SPAN, scratch + self.n_states * size * SPAN)
            self.loops.mix(
                scratch + s * size * SPAN, size, panel.n,
                marginals + s * SPAN if marginals else NULL, scores + s * SPAN if scores else NULL,
            )

    cdef void score(self, const Panel *panel, double *scores, double *scratch) noexcept nogil:
        cdef int64_t s
        if self.n_components > 1:
            self.mix(panel, NULL, scores, scratch)
            return
        for s in range(self.n_states):
            self.score_one(panel, s, scores + s * SPAN, scratch)

    cdef void count(
        self, const Panel *panel, const double *marginals, double *statistics, double *scratch
    ) noexcept nogil:
        cdef int64_t k, n_rows = self.n_states * self.n_components
        cdef double *sums = statistics + n_rows * (1 + self.n_columns)
        cdef double *squares = sums + n_rows * self.n_columns
        if self.n_components > 1:
            self.mix(panel, marginals, NULL, scratch)
            marginals = scratch
        self.add_weights(panel, marginals, n_rows, statistics)
        for k in range(n_rows):
            self.count_one(
                panel, k, marginals + k * SPAN, sums + k * self.n_columns,
                squares + k * self.n_squares, scratch + n_rows * SPAN,
            )


@cython.final
cdef class DiagonalGaussians(Gaussians):
    """Variances are (S, M, D). A missing value drops out of the density and the statistics."""

    cdef const double *scales
    cdef const double *log_norms

    def __init__(self, log_weights, means, variances):
        log_norms = np.log(2 * M_PI * variances)
        peaks = log_weights - 0.5 * log_norms.sum(axis=2)
        Gaussians.__init__(self, log_weights, means, peaks, means.shape[2])
        self.scales, self.log_norms = self.held(1 / np.sqrt(variances)), self.held(log_norms)

    cdef void score_one(
        self, const Panel *panel, int64_t k, double *out, double *scratch
    ) noexcept nogil:
        cdef int64_t first = k * self.n_columns
        self.loops.diagonal_scores(
            panel, self.means + first, self.scales + first, self.log_norms + first,
            self.log_weights[k] if panel.present else self.peaks[k], out,
        )

    cdef void count_one(
        self, const Panel *panel, int64_t k, const double *marginals, double *sums,
        double *squares, double *scratch,
    ) noexcept nogil:
        cdef const double *mean = self.means + k * self.n_columns
        self.loops.diagonal_moments(panel, mean, marginals, sums, squares)


@cython.final
cdef class FullGaussians(Gaussians):
    """Whiteners are (S, M, D, D): the inverses of the covariances' Cholesky factors.

    The missing values of a row are given their expectation under the component. The density of the
    row is then that of the others, but for a constant. Their conditional covariance is added to
    the squares, so that the M-step is that of EM with those values hidden too.
    """

    cdef const double *whiteners
    cdef const double *precisions

    def __init__(self, log_weights, means, whiteners):
        cdef int64_t n = means.shape[2]
        log_dets = np.log(whiteners.diagonal(0, 2, 3)).sum(axis=2)
        peaks = log_weights + log_dets - 0.5 * n * log(2 * M_PI)
        Gaussians.__init__(self, log_weights, means, peaks, n * n)
        self.whiteners = self.held(whiteners)
        self.precisions = self.held(whiteners.swapaxes(2, 3) @ whiteners)
        self.n_scratch += 2 * n + 1 + n * (n + 2) // SPAN + 1

    cdef void score_one(
        self, const Panel *panel, int64_t k, double *out, double *scratch
    ) noexcept nogil:
        cdef int64_t t, n = self.n_columns
        cdef double *corrections = scratch + n * SPAN
        self.loops.deviate(panel, self.means + k * n, scratch)
        for t in range(panel.n if panel.present else 0):
            corrections[t] = self.impute(panel, t, k, scratch, 0, NULL)
        self.loops.full_scores(scratch, n, panel.n, self.whiteners + k * n * n, self.peaks[k], out)
        for t in range(panel.n if panel.present else 0):
            out[t] += corrections[t]

    cdef void count_one(
        self, const Panel *panel, int64_t k, const double *marginals, double *sums,
        double *squares, double *scratch,
    ) noexcept nogil:
        cdef int64_t t, n = self.n_columns
        cdef double *weighted = scratch + n * SPAN
        self.loops.deviate(panel, self.means + k * n, scratch)
        for t in range(panel.n if panel.present else 0):
            if marginals[t]:
                self.impute(panel, t, k, scratch, marginals[t], squares)
        self.loops.weigh_rows(scratch, n, panel.n, marginals, weighted)
        self.loops.add_products(marginals, 1, scratch, n, panel.n, False, sums)
        self.loops.add_products(weighted, n, scratch, n, panel.n, True, squares)

    cdef double impute(
        self, const Panel *panel, int64_t t, int64_t k, double *deviations, double marginal,
        double *squares,
    ) noexcept nogil:
        """Fill the gaps of position t. Returns the log of the marginal density over the joint one.

        With P for the precision, m for the missing values and o for the others, their conditional
        covariance is the inverse of P[m, m], and their deviations are -that P[m, o] deviations[o].
        """
        cdef int64_t i, j, n = self.n_columns, m = 0
        cdef const double *precision = self.precisions + k * n * n
        cdef double *solution = deviations + (2 * n + 1) * SPAN
        cdef double *factor = solution + 2 * n
        cdef int64_t *gaps = <int64_t *>(solution + n)
        for i in range(n):
            if not panel.present[i * SPAN + t]:
                gaps[m], deviations[i * SPAN + t], m = i, 0, m + 1
        if m == 0 or m == n:
            return 0
        for i in range(m):
            solution[i] = 0
            for j in range(n):
                solution[i] -= precision[gaps[i] * n + j] * deviations[j * SPAN + t]
            for j in range(i + 1):
                factor[i * m + j] = precision[gaps[i] * n + gaps[j]]
        cdef double log_ratio = 0.5 * m * log(2 * M_PI) - cholesky(factor, m)
        solve(factor, m, solution)
        for i in range(m):
            if not fabs(solution[i]) < 1e10 * LARGEST_VALUE:
                return -INFINITY  # so far out that the density is 0 in any case
            deviations[gaps[i] * SPAN + t] = solution[i]
        for j in range(m if squares else 0):
            for i in range(m):
                solution[i] = marginal * (i == j)
            solve(factor, m, solution)
            for i in range(j, m):
                squares[gaps[i] * n + gaps[j]] += solution[i]
        return log_ratio


cdef double cholesky(double *lower, int64_t n) noexcept nogil:
    """Factor a small matrix in place, and return the log determinant of the factor."""
    cdef int64_t i, j, k
    cdef double rest, log_det = 0
    for i in range(n):
        for j in range(i + 1):
            rest = lower[i * n + j]
            for k in range(j):
                rest -= lower[i * n + k] * lower[j * n + k]
            lower[i * n + j] = (
                rest / lower[j * n + j] if j < i
                else sqrt(max(rest, DBL_EPSILON * lower[i * n + i]))
            )
        log_det += log(lower[i * n + i])
    return log_det


cdef void solve(const double *lower, int64_t n, double *values) noexcept nogil:
    cdef int64_t i, k
    for i in range(n):
        for k in range(i):
            values[i] -= lower[i * n + k] * values[k]
        values[i] /= lower[i * n + i]
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            values[i] -= lower[k * n + i] * values[k]
        values[i] /= lower[i * n + i]


cdef inline double log_factorial(double count) noexcept nogil:
    """From a table, or by Stirling's series; lgamma is slow, and writes to a global."""
    if count < N_FACTORIALS:
        return LOG_FACTORIALS[<int>count]
    return (count + 0.5) * log(count) - count + 0.5 * log(2 * M_PI) + (
        1 - 1 / (30 * count * count)
    ) / (12 * count)


cdef class Counts(Family):
    """What Poisson rates and multinomial probabilities share. Both are (S, D)."""

    cdef const double[:, ::1] table, logs

    def __init__(self, table):
        Family.__init__(self, table.shape[0], table.shape[1])
        self.table = table = np.ascontiguousarray(table)
        self.logs = np.log(table, out=np.full(table.shape, -INFINITY), where=table > 0)
        self.has_counts, self.n_scratch = True, 2
        self.n_statistics = self.n_states * (1 + 2 * self.n_columns)
        self.cost = 3 * self.n_columns + self.n_states * (4 + self.n_columns // 4)

    cdef void less_log_factorials(self, const Panel *panel, double *out) noexcept nogil:
        cdef int64_t t, d
        cdef int64_t n = panel.n
        cdef const double *counts = panel.columns
        for t in range(n):
            out[t] = -log_factorial(counts[t])
        for t in range(n, SPAN):
            out[t] = 0
        for d in range(1, self.n_columns):
            for t in range(n):
                out[t] -= log_factorial(counts[d * SPAN + t])

    cdef void count(
        self, const Panel *panel, const double *marginals, double *statistics, double *scratch
    ) noexcept nogil:
        self.add_weights(panel, marginals, self.n_states, statistics)
        self.loops.add_products(
            marginals, self.n_states, panel.columns, self.n_columns, panel.n, False,
            statistics + self.n_states * (1 + self.n_columns),
        )


@cython.final
cdef class Poissons(Counts):
    cdef const double[:, ::1] negated
    cdef const double[::1] intercepts

    def __init__(self, rates):
        Counts.__init__(self, rates)
        self.negated, self.intercepts = np.negative(rates, order="C"), -rates.sum(axis=1)

    cdef void score(self, const Panel *panel, double *scores, double *scratch) noexcept nogil:
        cdef int64_t s
        cdef double *out
        self.less_log_factorials(panel, scratch)
        for s in range(self.n_states):
            out = scores + s * SPAN
            self.loops.linear_scores(
                panel.columns, self.n_columns, panel.n, &self.logs[s, 0],
                0 if panel.present else self.intercepts[s], scratch, out,
            )
            if panel.present:
                self.loops.linear_scores(
                    panel.present, self.n_columns, panel.n, &self.negated[s, 0], 0, out, out
                )


@cython.final
cdef class Multinomials(Counts):
    """A row with gaps is a draw from the other categories alone, as in a truncated multinomial.

    EM then credits each missing category with the draws that would have fallen into it.
    """

    cdef void sum_rows(self, const Panel *panel, double *n_trials) noexcept nogil:
        cdef int64_t t, d
        for t in range(panel.n):
            n_trials[t] = 0
        for d in range(self.n_columns):
            for t in range(panel.n):
                n_trials[t] += panel.columns[d * SPAN + t]

    cdef double share_present(self, const Panel *panel, int64_t t, int64_t s) noexcept nogil:
        """The probability of the categories that a position has; 1 if none is missing or left."""
        cdef int64_t d, n_present = 0
        cdef double share = 0
        for d in range(self.n_columns):
            share += self.table[s, d] * panel.present[d * SPAN + t]
            n_present += <int64_t>panel.present[d * SPAN + t]
        return share if n_present < self.n_columns and share > 1e-200 else 1

    cdef void score(self, const Panel *panel, double *scores, double *scratch) noexcept nogil:
        cdef int64_t s, t
        cdef double *n_trials = scratch + SPAN
        self.less_log_factorials(panel, scratch)
        self.sum_rows(panel, n_trials)
        for t in range(panel.n):
            scratch[t] += log_factorial(n_trials[t])
        for s in range(self.n_states):
            self.loops.linear_scores(
                panel.columns, self.n_columns, panel.n, &self.logs[s, 0], 0, scratch,
                scores + s * SPAN,
            )
            for t in range(panel.n if panel.present else 0):
                scores[s * SPAN + t] -= n_trials[t] * log(self.share_present(panel, t, s))

    cdef void count(
        self, const Panel *panel, const double *marginals, double *statistics, double *scratch
    ) noexcept nogil:
        cdef int64_t s, t, d
        cdef double *sums = statistics + self.n_states * (1 + self.n_columns)
        cdef double n_draws
        Counts.count(self, panel, marginals, statistics, scratch)
        if not panel.present:
            return
        self.sum_rows(panel, scratch)
        for s in range(self.n_states):
            for t in range(panel.n):
                n_draws = marginals[s * SPAN + t] * scratch[t] / self.share_present(panel, t, s)
                for d in range(self.n_columns):
                    if not panel.present[d * SPAN + t]:
                        sums[s * self.n_columns + d] += n_draws * self.table[s, d]
