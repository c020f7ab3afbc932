"""The steps of a bigram whose transitions are lists of arcs. A step costs states + arcs.

They plug into the drivers of the dense steps. Sums stay in log space: with few arcs, as in a
left-to-right model, the scores of states soon lie too far apart to be scaled.
"""

from libc.math cimport INFINITY, exp, log

from seqmodels._core.dispatch cimport Kernels, Lane, Options, Steps
from seqmodels._core.logspace cimport Counts
from seqmodels._core.trellis cimport Batch

import numpy as np


cdef void viterbi(
    const Steps *s, const Options *options, Lane *lanes, int n_lanes, int64_t n_steps
) noexcept nogil:
    cdef const int64_t *starts = s.arc_starts
    cdef const int32_t *sources = s.sources
    cdef const double *weights = s.arcs_back
    cdef const double *before
    cdef const double *emitted
    cdef double *now
    cdef int64_t state, k, _step
    cdef double best
    cdef Lane *lane = lanes
    while lane < lanes + n_lanes:
        for _step in range(n_steps):
            before = lane.scores
            lane.scores += s.width if options.keep or lane.left & 1 else -s.width
            lane.left, lane.symbol = lane.left - 1, lane.symbol + 1
            now, emitted, k = lane.scores, s.emissions + lane.symbol[0] * s.width, 0
            for state in range(s.width):
                best = -INFINITY
                while k < starts[state + 1]:
                    best = max(best, before[sources[k]] + weights[k])
                    k += 1
                now[state] = best + emitted[state]
        lane += 1


cdef void trace(
    const Steps *s, const Options *options, Lane *lanes, int n_lanes, int64_t n_steps
) noexcept nogil:
    cdef double emitted, score
    cdef int64_t k, _step
    cdef Lane *lane = lanes
    while lane < lanes + n_lanes:
        for _step in range(n_steps):
            score = lane.scores[lane.node]
            emitted = s.emissions[lane.symbol[0] * s.width + lane.node]
            lane.scores, lane.symbol = lane.scores - s.width, lane.symbol - 1
            lane.left, lane.path = lane.left - 1, lane.path - 1
            k = s.arc_starts[lane.node]
            while k + 1 < s.arc_starts[lane.node + 1] and (
                lane.scores[s.sources[k]] + s.arcs_back[k] + emitted != score
            ):
                k += 1
            lane.node = lane.path[0] = s.sources[k]
        lane += 1


cdef Kernels KERNELS
KERNELS.doubles, KERNELS.viterbi, KERNELS.trace = 1, viterbi, trace


cdef class SparseTransitions(Transitions):
    """The arcs out of each state are given as in a CSR matrix, with log weights."""

    def __init__(self, log_start, log_trans, log_end, starts, heads):
        cdef int64_t n = len(log_start)
        self.starts, self.heads, self.weights = starts, heads, log_trans
        self.kernels, self.n_arcs, self.step_cost = &KERNELS, len(heads), 8 + n + len(heads)
        self.states = self.width = self.nodes = n
        self.tables = log_start, log_trans, np.zeros(n) if log_end is None else log_end
        self.final_order = np.arange(n)
        order, fans = np.argsort(heads, kind="stable"), np.bincount(heads, minlength=n)
        tails = np.repeat(np.arange(n, dtype=np.int32), np.diff(starts))
        cdef const double[::1] start = log_start, end = self.tables[2]
        # One entry more, so that there is an address even with no arcs.
        cdef const double[::1] weights = np.append(log_trans[order], 0)
        cdef const int32_t[::1] sources = np.append(tails[order], np.int32(0))
        cdef const int64_t[::1] arc_starts = np.append(0, np.cumsum(fans))
        self.log_arrays = start, end, weights, sources, arc_starts
        self.logs.start, self.logs.end = &start[0], &end[0]
        self.logs.steps = Steps(
            n, n, 1, fans.max(), 0, 1, NULL, NULL, &weights[0], NULL, &arc_starts[0], &sources[0]
        )

    cdef int require_scaled(self) except -1:
        return 0

    def with_tables(self, log_start, log_trans, log_end):
        return SparseTransitions(log_start, log_trans, log_end, self.starts, self.heads)

    def unpadded(self, arcs):
        return arcs


cdef inline double log_sum(
    const double *scores, const int32_t *nodes, const double *weights, int64_t first, int64_t stop
) noexcept nogil:
    cdef double top = -INFINITY, rest = 0, term
    cdef int64_t k, best = -1
    for k in range(first, stop):
        if scores[nodes[k]] + weights[k] > top:
            top, best = scores[nodes[k]] + weights[k], k
    for k in range(first, stop):
        term = scores[nodes[k]] + weights[k]
        if k != best and term > top - 50:
            rest += exp(term - top)
    return top + log(1 + rest) if rest else top


cdef class SparseSums(LogSums):
    def __init__(self, Batch batch, Counts counts):
        super().__init__(batch, counts)
        self.arcs = batch.transitions

    cdef void step_forward(
        self, const double *before, const double *emitted, double *now
    ) noexcept nogil:
        cdef const Steps *s = &self.logs.steps
        cdef int64_t state
        for state in range(self.nodes):
            if emitted[state] > -INFINITY:
                now[state] = emitted[state] + log_sum(
                    before, s.sources, s.arcs_back, s.arc_starts[state], s.arc_starts[state + 1]
                )

    cdef void step_back(self) noexcept nogil:
        cdef int64_t state
        for state in range(self.nodes):
            self.beta[state] = -INFINITY if not self.arcs.n_arcs else log_sum(
                self.weighted, &self.arcs.heads[0], &self.arcs.weights[0],
                self.arcs.starts[state], self.arcs.starts[state + 1],
            )

    cdef void count_arcs(self) noexcept nogil:
        cdef int64_t state, k
        for state in range(self.nodes):
            if self.gamma[state]:
                for k in range(self.arcs.starts[state], self.arcs.starts[state + 1]):
                    self.counts.arcs[k] += self.gamma[state] * exp(
                        self.arcs.weights[k] + self.weighted[self.arcs.heads[k]] - self.beta[state]
                    )
