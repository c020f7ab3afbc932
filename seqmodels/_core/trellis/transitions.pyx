"""An HMM's start, transitions and end, laid out for the vector loops (simd/trellis.h).

Each table exists as logs, and on demand as probabilities that are scaled to at most 1.
"""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from seqmodels._core.base.dispatch cimport PRUNING_COST, Kernels, Steps, kernels_for
from seqmodels._core.base.scratch cimport address, round_up

import numpy as np

cdef enum:
    FEW_TERMS = 8  # in log space, so many exps cost no more than going through a product


cdef double top_of(const double *logs, int64_t n) noexcept:
    """The maximum, or 0 if there is nothing but -inf."""
    cdef double top = -INFINITY
    cdef int64_t k
    for k in range(n):
        top = max(top, logs[k])
    return top if top > -INFINITY else 0


cdef void exp_less(
    const Kernels *kernels, const double *logs, int64_t n, double shift, double further, double *out
) noexcept:
    cdef int64_t k
    for k in range(n):
        out[k] = logs[k] - shift - further
    kernels.exp_all(out, n)


cdef class Transitions:
    """Of order g, `log_trans` has g - 2 axes of S + 1 (S is the start), then two axes of S."""

    def __init__(self, log_start, log_trans, log_end):
        cdef int64_t states = len(log_start), older = log_trans.ndim - 2
        cdef Steps *s = &self.chain.logs.steps
        self.chain.kernels = kernels_for(states)
        s.states, s.width = states, round_up(states, self.chain.kernels.doubles)
        s.rows, s.fan = (states + 1) ** older, states + (older > 0)
        s.fan_width = round_up(s.fan, self.chain.kernels.doubles)
        s.stride = s.rows // s.fan * s.width if older else 1
        self.step_cost = 8 + s.rows * (4 + s.fan * s.width // 16)  # roughly, in nanoseconds
        self.n_arcs = self.n_arcs_back = s.rows * s.fan_width * s.width
        self.lay_out(log_start, log_trans, log_end)
        table = np.ascontiguousarray(log_trans)
        cdef const double *given = address(table)
        cdef double *arcs = <double *>s.arcs
        cdef double *arcs_back = <double *>s.arcs_back
        cdef int64_t row, a, c
        # A step drops the oldest state, so arcs are grouped by the rest of the history.
        for a in range(s.fan):
            for row in range(s.rows):
                if s.first_source[row] < 0:
                    continue
                for c in range(states):
                    arcs[(row * s.fan_width + a) * s.width + c] = given[c]
                    arcs_back[(row * s.width + c) * s.fan_width + a] = given[c]
                given += states
        if not older and states >= 2 * PRUNING_COST:
            self.prepare_pruning()

    cdef int lay_out(self, log_start, log_trans, log_end) except -1:
        """All but the arcs, which are left as -inf. The sizes have been set."""
        cdef Steps *s = &self.chain.logs.steps
        cdef int64_t k, row, c, earlier, place, radix = s.states + 1
        self.states, self.width, self.nodes = s.states, s.width, s.rows * s.width
        self.chain.nodes, self.chain.step_cost = self.nodes, self.step_cost
        log_start = np.ascontiguousarray(log_start)
        end = np.zeros(s.rows * s.states) if log_end is None else log_end.ravel()
        self.tables = log_start, log_trans, end
        self.log_memory = self.allocate(&self.chain.logs)
        for k in range(self.n_arcs + self.n_arcs_back + self.nodes + s.width):
            self.log_memory.data[k] = -INFINITY
        memcpy(<double *>self.chain.logs.start, address(log_start), s.states * sizeof(double))
        cdef const double *given = address(end)
        self.indices = Scratch(s.rows * radix)
        cdef int64_t *first_source = <int64_t *>self.indices.data
        s.first_source, self.final_order = first_source, first_source + s.rows
        for row in range(s.rows):
            c = row % radix
            first_source[row] = row // radix * s.width + c if c < s.states else -1
            # Ties are broken by the last state, then by the one before, and so on.
            earlier, place, k = row, 0, 1
            while k < s.rows:
                earlier, place, k = earlier // radix, place * radix + earlier % radix, k * radix
            for c in range(s.states):
                (<double *>self.chain.logs.end)[row * s.width + c] = given[row * s.states + c]
                self.final_order[c * s.rows + place] = row * s.width + c
        self.n_finals = s.rows * s.states
        return 0

    cdef Scratch allocate(self, ChainTables *tables):
        cdef Scratch memory = Scratch(
            self.n_arcs + self.n_arcs_back + self.nodes + self.width, hot=True
        )
        tables.steps.arcs, tables.steps.arcs_back = memory.data, memory.data + self.n_arcs
        tables.end = tables.steps.arcs_back + self.n_arcs_back
        tables.start = tables.end + self.nodes
        return memory

    cdef int prepare_pruning(self) except -1:
        """Each state's arc to itself and its best other arc, for simd/pruning.h."""
        cdef Steps *steps = &self.chain.logs.steps
        cdef int64_t a, c, width = self.width
        cdef double[:, ::1] pruning = np.full((2, width), -INFINITY)
        for a in range(self.states):
            for c in range(self.states):
                pruning[a != c, a] = max(pruning[a != c, a], steps.arcs[a * width + c])
        self.pruning, steps.loops, steps.best_others = pruning, &pruning[0, 0], &pruning[1, 0]
        return 0

    cdef int require_scaled(self) except -1:
        if self.scaled_memory is not None:
            return 0
        cdef const Kernels *kernels = self.chain.kernels
        cdef ChainTables *logs = &self.chain.logs
        cdef ChainTables scaled = logs[0]
        cdef Scratch memory = self.allocate(&scaled), reach = Scratch(self.nodes // kernels.doubles)
        cdef double top = top_of(logs.steps.arcs, self.n_arcs)
        exp_less(kernels, logs.steps.arcs, self.n_arcs, top, 0, memory.data)
        cdef double log_sum = log(max(1, self.largest_row_sum(memory.data)))
        if self.scaled_memory is not None:  # another thread got here first
            return 0
        cdef int64_t both_ways = self.n_arcs + self.n_arcs_back
        exp_less(kernels, logs.steps.arcs, both_ways, top, log_sum, memory.data)
        self.chain.start_shift = top_of(logs.start, self.width)
        self.chain.end_shift = top_of(logs.end, self.nodes)
        exp_less(kernels, logs.start, self.width, self.chain.start_shift, 0, <double *>scaled.start)
        exp_less(kernels, logs.end, self.nodes, self.chain.end_shift, 0, <double *>scaled.end)
        scaled.steps.arc_shift = top + log_sum
        scaled.steps.floor = 8 * self.nodes * DBL_MIN  # more than a node can lose in a step
        self.chain.scaled, self.scaled_memory, self.reach = scaled, memory, reach
        if not logs.steps.into.starts:
            if find_reach(&self.chain, <int32_t *>reach.data) > FEW_TERMS:
                logs.steps.scaled = &self.chain.scaled.steps
            logs.steps.reach = <int32_t *>reach.data
        return 0

    cdef double largest_row_sum(self, const double *arcs) except -1:
        """Of probabilities that are laid out like the arcs."""
        cdef double largest = 0, total
        cdef int64_t row, c
        for row in range(self.n_arcs // self.width):
            total = 0
            for c in range(self.states):
                total += arcs[row * self.width + c]
            largest = max(largest, total)
        return largest

    cdef Transitions mirror(self):
        """The same bigram, read from the end of a sequence to its start."""
        if self.mirror_image is None:
            mirrored = self.reversed()
            if self.mirror_image is None:
                self.mirror_image = mirrored
        return self.mirror_image

    def reversed(self):
        log_start, log_trans, log_end = self.tables
        return Transitions(log_end, log_trans.T, log_start)

    def unreversed(self, arcs):
        """An array like the `log_trans` of the reversed transitions, arranged like ours."""
        return arcs.T

    def with_tables(self, log_start, log_trans, log_end):
        """The same arcs with other weights."""
        return Transitions(log_start, log_trans, log_end)

    def unpadded(self, arcs):
        """An array laid out like the arcs, in the shape of `log_trans`."""
        cdef Steps *steps = &self.chain.logs.steps
        arcs = arcs.reshape(steps.rows, steps.fan_width, -1)[:, :steps.fan, :self.states]
        if steps.rows > 1:
            arcs = arcs.reshape(-1, steps.fan, steps.fan, self.states)[:, :self.states]
            arcs = arcs.transpose(2, 0, 1, 3)
        return arcs.reshape(self.tables[1].shape)


cdef double find_reach(const Chain *chain, int32_t *reach) noexcept:
    """For each vector of nodes, the span of its fan that has arcs. Returns their mean length."""
    cdef const Steps *s = &chain.logs.steps
    cdef int64_t doubles = chain.kernels.doubles, vector, node, a, first, stop, total = 0
    for vector in range(chain.nodes // doubles):
        first, stop = s.fan, 0
        for node in range(vector * doubles, (vector + 1) * doubles):
            for a in range(first):
                if s.arcs_back[node * s.fan_width + a] > -INFINITY:
                    first = a
                    break
            for a in range(s.fan, stop, -1):
                if s.arcs_back[node * s.fan_width + a - 1] > -INFINITY:
                    stop = a
                    break
        reach[2 * vector], reach[2 * vector + 1] = min(first, stop), stop
        total += max(stop - first, 0)
    return <double>total * doubles / chain.nodes


cdef class PerStepTransitions(Transitions):
    """A bigram whose arcs come with each position's scores. Its sums stay in log space: there too
    they take one exp for each arc, as scaling the arcs would."""

    def __init__(self, log_start, log_end):
        super().__init__(log_start, np.zeros((len(log_start),) * 2), log_end)
        self.chain.logs.steps.arc_step, self.chain.logs.steps.loops = self.states * self.width, NULL
        self.chain.step_cost = self.step_cost = 8 * self.step_cost

    cdef int require_scaled(self) except -1:
        return 0

    def with_tables(self, log_start, log_trans, log_end):
        return PerStepTransitions(log_start, log_end)
