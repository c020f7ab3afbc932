"""Forward-backward in log space, for scores too far apart to be scaled into doubles.

A step still takes one matrix product, of the scores that lie near the maximum. Only a node whose
sum comes out too small to trust is worked out term by term, with log-sum-exp.
"""

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from seqmodels._core.interrupt cimport spend

import numpy as np

from seqmodels._core.trellis import LEAST_SCALED_LOG

cdef double LEAST_LOG = LEAST_SCALED_LOG
cdef double LEAST_TRUSTED = exp(LEAST_LOG + 50)  # beside it, all that was dropped is rounding


cdef class Counts:
    """Expected counts, in the padded layout of the trellis."""

    def __init__(self, Batch batch):
        cdef int64_t width = batch.transitions.width, n_arcs = batch.transitions.n_arcs
        sizes = width, batch.transitions.nodes, batch.emissions.log_array.size, n_arcs, n_arcs
        self.batch, self.arrays = batch, tuple([zeros(size) for size in sizes])
        self.tallies = Tallies(
            address(self.arrays[0]), address(self.arrays[1]), address(self.arrays[2]),
            address(self.arrays[3]), address(self.arrays[4]),
        )

    cdef clear(self):
        for array in self.arrays:
            array.fill(0)

    cdef tuple unpadded(self):
        transitions = self.batch.transitions
        starts, ends, emissions, arc_sums, arcs = self.arrays
        history = transitions.tables[1].shape[:len(transitions.tables[1].shape) - 1] or -1
        if self.batch.transitions.scaled_arrays is not None:
            arcs += arc_sums * self.batch.transitions.scaled_arrays[2].ravel()
        return (
            starts[:transitions.states],
            transitions.unpadded(arcs),
            emissions.reshape(-1, transitions.width)[:, :transitions.states],
            ends.reshape(-1, transitions.width)[:, :transitions.states].reshape(history),
        )


cdef zeros(int64_t size):
    array = np.zeros(size + 8)
    cdef int64_t skip = -<int64_t>address(array) // 8 & 7  # to the start of a cache line
    return array[skip:skip + size]


cdef double *address(double[::1] array) noexcept:
    return &array[0] if array.shape[0] else NULL


cdef double shift_to_zero(double *logs, int64_t n) noexcept nogil:
    """Subtract the maximum, and return it."""
    cdef double top = -INFINITY
    cdef int64_t k
    for k in range(n):
        top = max(top, logs[k])
    if top > -INFINITY:
        for k in range(n):
            logs[k] -= top
    return top


cdef void exp_near(const double *logs, int64_t n, double *out) noexcept nogil:
    cdef int64_t k
    for k in range(n):
        out[k] = exp(logs[k]) if logs[k] >= LEAST_LOG else 0


cdef double log_dot(const double *a, int64_t stride, const double *b, int64_t n) noexcept nogil:
    """log of the sum of exp(a[k * stride] + b[k])."""
    cdef double top = -INFINITY, total = 0, term
    cdef int64_t k
    for k in range(n):
        top = max(top, a[k * stride] + b[k])
    if top == -INFINITY:
        return top
    for k in range(n):
        term = a[k * stride] + b[k] - top
        if term > -50:
            total += exp(term)
    return top + log(total)


cdef class LogSums:
    def __init__(self, Batch batch, Counts counts):
        self.batch, self.counting, self.nodes = batch, counts is not None, batch.transitions.nodes
        if self.counting:
            self.counts = counts.tallies
        self.logs, self.scaled = batch.tables(False), batch.tables(True).steps
        cdef int64_t size = 6 * self.nodes + self.scaled.fan_width
        self.storage = Scratch(size)
        memset(self.storage.data, 0, size * sizeof(double))
        self.linear = self.storage.data
        self.beta, self.weighted = self.linear + self.nodes, self.linear + 2 * self.nodes
        self.gamma, self.trusted = self.linear + 3 * self.nodes, self.linear + 4 * self.nodes
        self.sums = self.linear + 5 * self.nodes

    cdef run(self, double *scores, double *log_probs, double *marginals):
        cdef bint keep = marginals != NULL or self.counting
        cdef int64_t k, start, length, states = self.logs.steps.states
        with nogil:
            for k in range(self.batch.n_sequences):
                start = self.batch.offsets[k]
                length = self.batch.offsets[k + 1] - start
                if not length:
                    continue
                log_probs[k] = self.forward(start, length, scores, keep)
                if marginals != NULL:
                    memset(marginals + start * states, 0, length * states * sizeof(double))
                if keep and log_probs[k] > -INFINITY:
                    self.backward(start, length, scores, marginals)

    cdef double forward(
        self, int64_t start, int64_t length, double *scores, bint keep
    ) except? -1 nogil:
        """Each position's scores are left with a maximum of 0, which keeps their digits."""
        cdef const Steps *s = &self.logs.steps
        cdef const double *emitted
        cdef double *before = NULL
        cdef double *now = NULL
        cdef int64_t t, c, node
        cdef double total = 0
        for t in range(length):
            before, now = now, scores + (t if keep else t & 1) * self.nodes
            emitted = s.emissions + self.batch.symbols[start + t] * s.width
            for node in range(self.nodes):
                now[node] = -INFINITY
            if t == 0:
                for c in range(s.states):
                    now[self.nodes - s.width + c] = self.logs.start[c] + emitted[c]
            else:
                self.step_forward(before, emitted, now)
            total += shift_to_zero(now, self.nodes)
            if total == -INFINITY:
                return total
            spend(&self.batch.spent, 20 * self.batch.transitions.step_cost)
        return total + log_dot(now, 1, self.logs.end, self.nodes)

    cdef void step_forward(
        self, const double *before, const double *emitted, double *now
    ) noexcept nogil:
        cdef const Steps *s = &self.logs.steps
        cdef int64_t row, c, node, first
        exp_near(before, self.nodes, self.linear)
        for row in range(s.rows):
            first = s.first_source[row]
            if first < 0:
                continue
            self.batch.transitions.kernels.times_matrix(
                self.linear + first, s.stride, s.fan,
                self.scaled.arcs + row * s.fan_width * s.width, s.width, self.sums,
            )
            for c in range(s.states):
                node = row * s.width + c
                if emitted[c] == -INFINITY:
                    continue
                if self.sums[c] > LEAST_TRUSTED:
                    now[node] = log(self.sums[c]) + self.batch.transitions.arc_shift
                else:
                    now[node] = log_dot(
                        before + first, s.stride, s.arcs_back + node * s.fan_width, s.fan
                    )
                now[node] += emitted[c]

    cdef int backward(
        self, int64_t start, int64_t length, const double *scores, double *marginals
    ) except -1 nogil:
        cdef const Steps *s = &self.logs.steps
        cdef int64_t t, row, c, node
        cdef int32_t symbol
        cdef double total
        memcpy(self.beta, self.logs.end, self.nodes * sizeof(double))
        for t in range(length - 1, -1, -1):
            symbol, total = self.batch.symbols[start + t], 0
            for node in range(self.nodes):
                self.gamma[node] = scores[t * self.nodes + node] + self.beta[node]
            shift_to_zero(self.gamma, self.nodes)
            for node in range(self.nodes):
                self.gamma[node] = exp(self.gamma[node]) if self.gamma[node] > -700 else 0
                total += self.gamma[node]
            for node in range(self.nodes):
                self.gamma[node] /= total or 1
            if self.counting and t < length - 1:
                self.count_arcs()
            for row in range(s.rows):
                for c in range(s.states):
                    node = row * s.width + c
                    if not self.counting:
                        marginals[(start + t) * s.states + c] += self.gamma[node]
                        continue
                    self.counts.emissions[symbol * s.width + c] += self.gamma[node]
                    self.counts.starts[c] += self.gamma[node] * (t == 0)
                    self.counts.ends[node] += self.gamma[node] * (t == length - 1)
                for c in range(s.width):
                    node = row * s.width + c
                    self.weighted[node] = self.beta[node] + s.emissions[symbol * s.width + c]
            shift_to_zero(self.weighted, self.nodes)
            self.step_back()
            spend(&self.batch.spent, 40 * self.batch.transitions.step_cost)
        return 0

    cdef void step_back(self) noexcept nogil:
        """From `weighted` to `beta`. `trusted` gets each node's linear sum, or else 0."""
        cdef const Steps *s = &self.logs.steps
        cdef int64_t row, a, node
        exp_near(self.weighted, self.nodes, self.linear)
        for row in range(s.rows):
            if s.first_source[row] < 0:
                continue
            self.batch.transitions.kernels.times_matrix(
                self.linear + row * s.width, 1, s.states,
                self.scaled.arcs_back + row * s.width * s.fan_width, s.fan_width, self.sums,
            )
            for a in range(s.fan):
                node = s.first_source[row] + a * s.stride
                self.trusted[node] = self.sums[a] if self.sums[a] > LEAST_TRUSTED else 0
                if self.trusted[node]:
                    self.beta[node] = log(self.sums[a]) + self.batch.transitions.arc_shift
                else:
                    self.beta[node] = log_dot(
                        self.weighted + row * s.width, 1,
                        s.arcs + (row * s.fan_width + a) * s.width, s.states,
                    )

    cdef void count_arcs(self) noexcept nogil:
        """Share each node's `gamma` among its arcs, as they made up its beta in `step_back`."""
        cdef const Steps *s = &self.logs.steps
        cdef int64_t row, a, c, node, arcs
        cdef double share
        for row in range(s.rows):
            for a in range(s.fan if s.first_source[row] >= 0 else 0):
                node = s.first_source[row] + a * s.stride
                arcs = (row * s.fan_width + a) * s.width
                if self.gamma[node] and self.trusted[node]:
                    share = self.gamma[node] / self.trusted[node]
                    for c in range(s.states):
                        self.counts.arc_sums[arcs + c] += share * self.linear[row * s.width + c]
                elif self.gamma[node]:
                    for c in range(s.states):
                        share = s.arcs[arcs + c] + self.weighted[row * s.width + c]
                        share -= self.beta[node]
                        if share > -700:
                            self.counts.arcs[arcs + c] += self.gamma[node] * exp(share)
