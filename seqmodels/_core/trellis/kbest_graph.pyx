"""The trellis with its scores, as a graph in which to search for the next-best paths or to sample.

Building it costs one pass over the sequence, and a score for each node.
"""

cimport cython
from libc.stdint cimport int64_t

from seqmodels._core.base.dispatch cimport Lane, Steps
from seqmodels._core.base.scratch cimport Scratch
from seqmodels._core.graph.kbest cimport Graph
from seqmodels._core.trellis.batch cimport Batch, begin_in_logs, sweep
from seqmodels._core.trellis.feed cimport Feed, load, seek
from seqmodels._core.trellis.filtering cimport filter_in_logs


@cython.final
cdef class TrellisGraph(Graph):
    """One sequence, which is not empty. Node t * nodes + n is node n at position t.

    With `sums`, the nodes have forward's scores, by which paths are drawn from the posterior.
    """

    cdef Batch batch
    cdef Scratch scores
    cdef object buffers
    cdef const Steps *steps
    cdef Lane origin  # at position 0
    cdef int64_t nodes, doubles

    def __init__(self, Batch batch, bint sums=False):
        cdef int64_t length = batch.longest, work_done = 0
        cdef Feed feed
        cdef Lane lane
        self.batch, self.steps, self.nodes = batch, &batch.chain.logs.steps, batch.chain.nodes
        self.doubles, self.goal = batch.chain.kernels.doubles, length * self.nodes
        self.most_arcs = max(self.nodes, self.steps.fan)
        self.scores, self.buffers = Scratch(self.goal), batch.source.equip(&feed, 1, length)
        self.origin.steps, self.origin.scores = self.steps, self.scores.data
        self.origin.stride, self.origin.keep = self.nodes, True
        with nogil:
            batch.source.aim(&feed, batch.starts[0], 1)
            load(&feed, 0, length, False)
            seek(&feed, &self.origin, 0, False)
        if sums:
            filter_in_logs(batch, None, self.scores.data, NULL)
            return
        with nogil:
            lane = self.origin
            begin_in_logs(batch.chain, &lane)
            sweep(batch.chain.kernels.viterbi, batch.chain, &lane, 1, length - 1, &work_done)

    cdef int64_t arcs_into(self, int64_t node, double *scores) noexcept nogil:
        cdef const Steps *steps = self.steps
        cdef int64_t arc, vector, n_arcs = steps.fan
        if node < self.nodes:
            scores[0] = self.scores.data[node]
            return 1
        if node == self.goal:
            n_arcs = self.batch.transitions.n_finals
        elif steps.into.starts:
            vector = node % self.nodes // self.doubles
            n_arcs = steps.into.starts[vector + 1] - steps.into.starts[vector]
        if node == self.goal or steps.into.starts or steps.arc_step:
            for arc in range(n_arcs):
                scores[arc] = self.extend(node, arc, self.scores.data[self.tail(node, arc)])
            return n_arcs
        cdef const double *before = self.scores.data + self.tail(node, 0)
        cdef const double *arcs = steps.arcs_back + node % self.nodes * steps.fan_width
        cdef double emitted = self.emitted(node)
        for arc in range(n_arcs):
            scores[arc] = before[arc * steps.stride] + arcs[arc] + emitted
        return n_arcs

    cdef int64_t tail(self, int64_t node, int64_t arc) noexcept nogil:
        cdef int64_t within = node % self.nodes, before = node - within - self.nodes
        if node == self.goal:
            return before + self.batch.transitions.final_order[arc]
        if node < self.nodes:
            return -1
        if self.steps.into.starts:
            return before + self.steps.into.states[self.place_in_bundles(within, arc)]
        before += self.steps.first_source[within // self.steps.width]
        return before + arc * self.steps.stride

    cdef double extend(self, int64_t node, int64_t arc, double score) noexcept nogil:
        cdef const Steps *steps = self.steps
        cdef int64_t within = node % self.nodes
        if node == self.goal:
            return score + self.batch.chain.logs.end[self.batch.transitions.final_order[arc]]
        if steps.into.starts:
            score += steps.arcs[self.place_in_bundles(within, arc)]
        elif steps.arc_step:
            within += node // self.nodes * steps.arc_step
            score += self.origin.arcs[within + arc * steps.width]
        else:
            score += steps.arcs_back[within * steps.fan_width + arc]
        return score + self.emitted(node)

    cdef inline int64_t place_in_bundles(self, int64_t state, int64_t arc) noexcept nogil:
        cdef int64_t bundle = self.steps.into.starts[state // self.doubles] + arc
        return bundle * self.doubles + state % self.doubles

    cdef inline double emitted(self, int64_t node) noexcept nogil:
        cdef int64_t width = self.steps.width
        return self.origin.emissions[self.origin.symbol[node // self.nodes] * width + node % width]
