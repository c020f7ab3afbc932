"""The best path of each sequence, and the trellis as a graph for the next-best ones.

Of paths that tie, the one with the lowest last state wins, then the lowest before it, and so on.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from seqmodels._core.dispatch cimport TILE, Lane, Options, Steps
from seqmodels._core.interrupt cimport spend
from seqmodels._core.kbest cimport Graph
from seqmodels._core.trellis cimport Batch, Group, Scratch, Tables


def best_paths(Batch batch, int64_t[::1] states, double[::1] log_probs):
    """Fill `states`, which is indexed like the symbols, and `log_probs`, which starts as zeros."""
    cdef int64_t nodes = batch.transitions.nodes, done = 0, k, t, node, n_steps
    cdef Scratch scores = Scratch(batch.largest_group * nodes)
    cdef Tables tables = batch.tables(False)
    cdef Options options = Options(True, NULL, NULL)
    cdef Lane lanes[TILE]
    cdef Group group
    cdef int64_t *path
    with nogil:
        while batch.group_at(done, &group):
            batch.begin(&tables, False, &group, scores.data, True, lanes)
            batch.sweep(batch.transitions.kernels.viterbi, &tables, &options, lanes, group.size)
            for k in range(group.size):
                path, t = &states[group.starts[k]], group.lengths[k] - 1
                node = best_end(batch, lanes[k].scores, &log_probs[group.numbers[k]])
                if node < 0:
                    states[group.starts[k]:group.starts[k] + t + 1] = -1
                    continue
                path[t] = node if nodes == tables.steps.width else node % tables.steps.width
                while t:
                    n_steps = min(t, 1 << 14)
                    node = batch.transitions.kernels.trace(
                        &tables.steps, lanes[k].scores - (group.lengths[k] - 1) * nodes,
                        &batch.symbols[group.starts[k]], t, node, n_steps, path,
                    )
                    t -= n_steps
                    spend(&batch.spent, n_steps * tables.steps.fan)
            done += group.size


cdef inline int64_t best_end(Batch batch, const double *scores, double *log_prob) noexcept nogil:
    cdef const int64_t *order = &batch.transitions.final_order[0]
    cdef const double *end = batch.transitions.logs.end
    cdef double best = -INFINITY, score
    cdef int64_t k, best_node = -1
    for k in range(batch.transitions.final_order.shape[0]):
        score = scores[order[k]] + end[order[k]]
        best_node = order[k] if score > best else best_node
        best = max(best, score)
    log_prob[0] = best
    return best_node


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
        cdef int64_t arc
        if node == self.goal:
            for arc in range(self.batch.transitions.final_order.shape[0]):
                scores[arc] = self.extend(node, arc, self.scores.data[self.tail(node, arc)])
            return self.batch.transitions.final_order.shape[0]
        if node < self.nodes:
            scores[0] = self.scores.data[node]
            return 1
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
        return (
            node - within - self.nodes
            + self.tables.steps.first_source[within // self.tables.steps.width]
            + arc * self.tables.steps.stride
        )

    cdef double extend(self, int64_t node, int64_t arc, double score) noexcept nogil:
        if node == self.goal:
            return score + self.tables.end[self.batch.transitions.final_order[arc]]
        score += self.tables.steps.arcs_back[node % self.nodes * self.tables.steps.fan_width + arc]
        return score + self.emitted(node)

    cdef inline double emitted(self, int64_t node) noexcept nogil:
        cdef int64_t width = self.tables.steps.width
        return self.tables.steps.emissions[self.symbols[node // self.nodes] * width + node % width]
