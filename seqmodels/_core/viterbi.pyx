"""The best path of each sequence, and the trellis as a graph for the next-best ones.

Of paths that tie, the one with the lowest last state wins, then the lowest before it, and so on.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memmove, memset

from seqmodels._core.dispatch cimport TILE, Lane, Options, Steps
from seqmodels._core.interrupt cimport spend
from seqmodels._core.kbest cimport Graph
from seqmodels._core.scratch cimport Scratch
from seqmodels._core.trellis cimport Batch, Group, Tables

import numpy as np

cdef enum:
    LOOKAHEAD = 32  # steps after which good paths have nearly always merged


def best_paths(Batch batch, int64_t[::1] states, double[::1] log_probs):
    """Fill `states`, which is indexed like the symbols, and `log_probs`, which starts as zeros."""
    cdef int64_t nodes = batch.transitions.nodes, done = 0, k
    cdef int64_t window = max(256, (1 << 15) // nodes)
    cdef Scratch scores = None
    cdef int64_t room = 0
    cdef Tables tables = batch.tables(False)
    cdef Options options = Options(True, NULL, NULL)
    cdef Lane lanes[TILE]
    cdef Group group
    with nogil:
        while batch.group_at(done, &group):
            done += group.size
            if group.size == 1 and group.lengths[0] > 2 * window:
                with gil:
                    log_probs[group.numbers[0]] = LongPath(batch, window).find(
                        &group, &states[group.starts[0]]
                    )
                continue
            if room < group.size * group.lengths[0]:
                room = group.size * group.lengths[0]
                with gil:
                    scores = Scratch(room * nodes)
            batch.begin(&tables, False, &group, scores.data, True, lanes)
            batch.sweep(batch.transitions.kernels.viterbi, &tables, &options, lanes, group.size)
            for k in range(group.size):
                lanes[k].left = group.lengths[k] - 1
                lanes[k].path = &states[group.starts[k] + lanes[k].left]
                lanes[k].node = best_end(batch, lanes[k].scores, &log_probs[group.numbers[k]])
            trace(batch, &tables, lanes, group.size)


cdef int trace(Batch batch, const Tables *tables, Lane *lanes, int n_lanes) except -1 nogil:
    """Write each lane's states, from its node back. A node of -1 gives states of -1."""
    cdef int64_t k, node, width = tables.steps.width
    cdef bint all_possible = True
    for k in range(n_lanes):
        node = lanes[k].node
        lanes[k].path[0] = node if node < width else node % width
        all_possible &= node >= 0
    if all_possible:
        return batch.sweep(batch.transitions.kernels.trace, tables, NULL, lanes, n_lanes)
    if n_lanes == 1:
        memset(lanes.path - lanes.left, -1, lanes.left * sizeof(int64_t))
        return 0
    for k in range(n_lanes):
        trace(batch, tables, lanes + k, 1)
    return 0


@cython.final
cdef class LongPath:
    """Viterbi in the memory of one window of steps, and of one position for each window.

    Each window is traced at once, back from the best node a few steps past its end. That guess
    is checked when the true path is known, and a window that it misled is worked out again.
    """

    cdef Batch batch
    cdef Tables tables
    cdef Scratch scores
    cdef int64_t window, nodes

    def __init__(self, Batch batch, int64_t window):
        self.batch, self.tables = batch, batch.tables(False)
        self.window, self.nodes = window, batch.transitions.nodes
        self.scores = Scratch((window + LOOKAHEAD + 1) * self.nodes)

    cdef double find(self, const Group *group, int64_t *path) except? -1:
        cdef int64_t window = self.window, nodes = self.nodes, k, node, n_steps
        cdef int64_t n_windows = (group.lengths[0] - 1 - LOOKAHEAD) // window
        cdef double[:, ::1] openings = np.empty((n_windows, nodes))
        cdef int64_t[:, ::1] ends = np.empty((n_windows, 2), np.int64)  # its first and last node
        cdef const int32_t *symbols = &self.batch.symbols[group.starts[0]]
        cdef double *scores = self.scores.data
        cdef double log_prob
        cdef Lane lane
        with nogil:
            self.batch.begin(&self.tables, False, group, scores, True, &lane)
            self.advance(&lane, LOOKAHEAD)
            for k in range(n_windows):
                memcpy(&openings[k, 0], scores, nodes * sizeof(double))
                self.advance(&lane, window)
                node = best_node(lane.scores, nodes)
                node = ends[k, 1] = self.trace(lane, LOOKAHEAD, node, path + (k + 1) * window)
                ends[k, 0] = self.trace_window(symbols + k * window, node, path + k * window)
                memmove(scores, scores + window * nodes, (LOOKAHEAD + 1) * nodes * sizeof(double))
                lane.scores -= window * nodes
            n_steps = group.lengths[0] - 1 - n_windows * window
            self.advance(&lane, n_steps - LOOKAHEAD)
            node = best_end(self.batch, lane.scores, &log_prob)
            node = self.trace(lane, n_steps, node, path + n_windows * window)
            for k in range(n_windows - 1, -1, -1):
                if node == ends[k, 1]:
                    node = ends[k, 0]
                    continue
                memcpy(scores, &openings[k, 0], nodes * sizeof(double))
                lane.scores, lane.symbol = scores, symbols + k * window
                self.advance(&lane, window)
                node = self.trace_window(symbols + k * window, node, path + k * window)
        return log_prob

    cdef int advance(self, Lane *lane, int64_t n_steps) except -1 nogil:
        cdef Options options = Options(True, NULL, NULL)
        lane.left = n_steps
        return self.batch.sweep(
            self.batch.transitions.kernels.viterbi, &self.tables, &options, lane, 1
        )

    cdef int64_t trace(
        self, Lane lane, int64_t n_steps, int64_t node, int64_t *path
    ) except -2 nogil:
        """Write the `n_steps` + 1 states that end in `node`, and return the first node."""
        lane.left, lane.node, lane.path = n_steps, node, path + n_steps
        trace(self.batch, &self.tables, &lane, 1)
        return lane.node

    cdef int64_t trace_window(
        self, const int32_t *symbols, int64_t node, int64_t *path
    ) except -2 nogil:
        cdef Lane lane
        lane.scores = self.scores.data + self.window * self.nodes
        lane.symbol = symbols + self.window
        return self.trace(lane, self.window, node, path)


cdef int64_t best_node(const double *scores, int64_t n) noexcept nogil:
    cdef int64_t k, best = 0
    for k in range(n):
        best = k if scores[k] > scores[best] else best
    return best if scores[best] > -INFINITY else -1


cdef inline int64_t best_end(Batch batch, const double *scores, double *log_prob) noexcept nogil:
    cdef const int64_t *order = &batch.transitions.final_order[0]
    cdef const double *end = batch.transitions.logs.end
    cdef double best = -INFINITY, score
    cdef int64_t k, found = -1
    for k in range(batch.transitions.final_order.shape[0]):
        score = scores[order[k]] + end[order[k]]
        found = order[k] if score > best else found
        best = max(best, score)
    log_prob[0] = best
    return found


def first_dead_end(Batch batch):
    """The first position of a lone sequence that no path reaches, or else its length."""
    cdef int64_t nodes = batch.transitions.nodes, n, t
    cdef Scratch scores = Scratch(2 * nodes)
    cdef Tables tables = batch.tables(False)
    cdef Options options = Options(False, NULL, NULL)
    cdef Lane lane
    cdef Group group
    batch.group_at(0, &group)
    batch.begin(&tables, False, &group, scores.data, False, &lane)
    for t in range(group.lengths[0]):
        if t:
            batch.transitions.kernels.viterbi(&tables.steps, &options, &lane, 1, 1)
        for n in range(nodes):
            if lane.scores[n] > -INFINITY:
                break
        else:
            return t
        spend(&batch.spent, batch.transitions.step_cost)
    return group.lengths[0]


@cython.final
cdef class TrellisGraph(Graph):
    """One sequence, which is not empty. Node t * nodes + n is node n at position t."""

    cdef Batch batch
    cdef Scratch scores
    cdef Tables tables
    cdef const int32_t *symbols
    cdef int64_t nodes

    def __init__(self, Batch batch):
        cdef Options options = Options(True, NULL, NULL)
        cdef Lane lane
        cdef Group group
        batch.group_at(0, &group)
        self.batch, self.tables, self.nodes = batch, batch.tables(False), batch.transitions.nodes
        self.symbols = &batch.symbols[group.starts[0]]
        self.goal = group.lengths[0] * self.nodes
        self.most_arcs = max(self.nodes, self.tables.steps.fan)
        self.scores = Scratch(self.goal)
        with nogil:
            batch.begin(&self.tables, False, &group, self.scores.data, True, &lane)
            batch.sweep(batch.transitions.kernels.viterbi, &self.tables, &options, &lane, 1)

    cdef int64_t arcs_into(self, int64_t node, double *scores) noexcept nogil:
        cdef const Steps *steps = &self.tables.steps
        cdef int64_t arc, n_arcs
        if node == self.goal:
            for arc in range(self.batch.transitions.final_order.shape[0]):
                scores[arc] = self.extend(node, arc, self.scores.data[self.tail(node, arc)])
            return self.batch.transitions.final_order.shape[0]
        if node < self.nodes:
            scores[0] = self.scores.data[node]
            return 1
        if steps.sources:
            n_arcs = steps.arc_starts[node % self.nodes + 1] - steps.arc_starts[node % self.nodes]
            for arc in range(n_arcs):
                scores[arc] = self.extend(node, arc, self.scores.data[self.tail(node, arc)])
            return n_arcs
        cdef const double *before = self.scores.data + self.tail(node, 0)
        cdef const double *arcs = steps.arcs_back + node % self.nodes * steps.fan_width
        cdef double emitted = self.emitted(node)
        for arc in range(steps.fan):
            scores[arc] = before[arc * steps.stride] + arcs[arc] + emitted
        return steps.fan

    cdef int64_t tail(self, int64_t node, int64_t arc) noexcept nogil:
        cdef int64_t within = node % self.nodes
        if node == self.goal:
            return node - self.nodes + self.batch.transitions.final_order[arc]
        if node < self.nodes:
            return -1
        if self.tables.steps.sources:
            return node - within - self.nodes + self.tables.steps.sources[self.place(node, arc)]
        return (
            node - within - self.nodes
            + self.tables.steps.first_source[within // self.tables.steps.width]
            + arc * self.tables.steps.stride
        )

    cdef double extend(self, int64_t node, int64_t arc, double score) noexcept nogil:
        if node == self.goal:
            return score + self.tables.end[self.batch.transitions.final_order[arc]]
        return score + self.tables.steps.arcs_back[self.place(node, arc)] + self.emitted(node)

    cdef inline int64_t place(self, int64_t node, int64_t arc) noexcept nogil:
        if self.tables.steps.sources:
            return self.tables.steps.arc_starts[node % self.nodes] + arc
        return node % self.nodes * self.tables.steps.fan_width + arc

    cdef inline double emitted(self, int64_t node) noexcept nogil:
        cdef int64_t width = self.tables.steps.width
        return self.tables.steps.emissions[self.symbols[node // self.nodes] * width + node % width]
