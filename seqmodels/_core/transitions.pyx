"""An HMM's start, transitions and end, laid out for the vector loops (simd/trellis.h).

Each table exists as logs, and on demand as probabilities that are scaled to at most 1.
"""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t

from seqmodels._core.dispatch cimport Kernels, Steps, kernels_for
from seqmodels._core.scratch cimport aligned, round_up

import numpy as np

cdef enum:
    FEW_TERMS = 8  # in log space, so many exps cost no more than going through a product


cdef padded(values, tuple shape):
    """`values` in the corner of an aligned array of -inf."""
    result = aligned(shape, len(shape) > 2)
    if values.shape != shape:
        result.fill(-INFINITY)
    result[tuple(map(slice, values.shape))] = values
    return result


cdef double *address(array) except? NULL:
    cdef const double[::1] view = array.reshape(-1)
    return <double *>&view[0] if view.shape[0] else NULL


cdef int fill_tables(Tables *tables, tuple arrays) except -1:
    tables.start, tables.end = address(arrays[0]), address(arrays[1])
    tables.steps.arcs, tables.steps.arcs_back = address(arrays[2]), address(arrays[3])
    return 0


cdef double top_of(logs) except? -1:
    """The maximum, or 0 if there is nothing but -inf."""
    cdef const double *values = address(logs)
    cdef double top = -INFINITY
    cdef int64_t k
    for k in range(logs.size):
        top = max(top, values[k])
    return top if top > -INFINITY else 0


cdef exp_less(const Kernels *kernels, logs, double shift, double further=0):
    result = aligned(logs.shape, logs.ndim > 2)
    cdef const double *given = address(logs)
    cdef double *values = address(result)
    cdef int64_t k
    for k in range(logs.size):
        values[k] = given[k] - shift - further
    kernels.exp_all(values, logs.size)
    return result


cdef class Transitions:
    """Of order g, `log_trans` has g - 2 axes of S + 1 (S is the start), then two axes of S."""

    def __init__(self, log_start, log_trans, log_end):
        cdef int64_t states = len(log_start), older = log_trans.ndim - 2
        cdef int64_t rows = (states + 1) ** older if older else 1
        cdef int64_t fan = states + 1 if older else states
        self.chain.kernels = kernels_for(states)
        cdef int64_t width = round_up(states, self.chain.kernels.doubles)
        cdef int64_t fan_width = round_up(fan, self.chain.kernels.doubles)
        self.states, self.width, self.nodes = states, width, rows * width
        self.step_cost = 8 + rows * (4 + fan * width // 16)  # roughly, in nanoseconds
        self.n_arcs = rows * fan_width * width
        if older:
            # A step drops the oldest state, so arcs are grouped by the rest of the history.
            earlier, latest = np.divmod(np.arange(rows), states + 1)
            self.first_source = np.where(latest < states, earlier * width + latest, -1)
            arcs = padded(
                log_trans.reshape(fan, -1, states, states).transpose(1, 2, 0, 3),
                (rows // fan, fan, fan_width, width),
            ).reshape(rows, fan_width, width)
            # The nodes in the order that breaks ties: by the last state, then the one before.
            nodes = np.arange(self.nodes).reshape(rows, width)[:, :states]
            nodes = nodes.reshape(log_trans.shape[:older + 1])
            self.final_order = np.ascontiguousarray(nodes.T).ravel()
        else:
            self.first_source, self.final_order = np.zeros(1, np.int64), np.arange(states)
            arcs = padded(log_trans[None], (1, fan_width, width))
        end = np.zeros((rows, states)) if log_end is None else log_end.reshape(rows, states)
        self.tables = log_start, log_trans, end
        cdef Steps *steps = &self.chain.logs.steps
        steps.rows, steps.fan, steps.fan_width = rows, fan, fan_width
        steps.stride = rows // fan * width if older else 1
        self.point_at((
            padded(log_start, (width,)),
            padded(end, (rows, width)),
            arcs,
            padded(arcs.transpose(0, 2, 1), (rows, width, fan_width)),
        ))

    cdef int point_at(self, tuple log_arrays) except -1:
        """Complete `chain`, given the start, the end, the arcs and the arcs backwards."""
        cdef const int64_t[::1] first_source = self.first_source
        cdef Steps *steps = &self.chain.logs.steps
        steps.states, steps.width, steps.first_source = self.states, self.width, &first_source[0]
        self.chain.nodes, self.chain.step_cost = self.nodes, self.step_cost
        self.log_arrays = log_arrays
        return fill_tables(&self.chain.logs, log_arrays)

    cdef int require_scaled(self) except -1:
        if self.scaled_arrays is not None:
            return 0
        cdef const Kernels *kernels = self.chain.kernels
        start, end, arcs, arcs_back = self.log_arrays
        cdef double start_shift = top_of(start), end_shift = top_of(end), top = top_of(arcs)
        cdef double log_sum = log(max(1, self.largest_row_sum(exp_less(kernels, arcs, top))))
        arrays = (
            exp_less(kernels, start, start_shift),
            exp_less(kernels, end, end_shift),
            exp_less(kernels, arcs, top, log_sum),
            exp_less(kernels, arcs_back, top, log_sum),
        )
        cdef int32_t[:, ::1] reach = np.empty((self.nodes // kernels.doubles, 2), np.int32)
        cdef Tables scaled = self.chain.logs
        fill_tables(&scaled, arrays)
        scaled.steps.arc_shift = top + log_sum
        scaled.steps.floor = 8 * self.nodes * DBL_MIN  # more than a node can lose in a step
        if self.scaled_arrays is not None:  # another thread got here first
            return 0
        self.chain.scaled, self.scaled_arrays, self.reach = scaled, arrays, reach
        self.chain.start_shift, self.chain.end_shift = start_shift, end_shift
        if not scaled.steps.into.starts:
            if find_reach(&self.chain, &reach[0, 0]) > FEW_TERMS:
                self.chain.logs.steps.scaled = &self.chain.scaled.steps
            self.chain.logs.steps.reach = &reach[0, 0]
        return 0

    cdef double largest_row_sum(self, arcs) except -1:
        """Of probabilities that are laid out like the arcs."""
        return arcs.sum(axis=2).max()

    cdef Transitions mirror(self):
        """The same bigram, read from the end of a sequence to its start."""
        if self.mirror_image is None:
            mirrored = self.reversed()
            if self.mirror_image is None:
                self.mirror_image = mirrored
        return self.mirror_image

    def reversed(self):
        log_start, log_trans, log_end = self.tables
        return Transitions(log_end.ravel(), log_trans.T, log_start)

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
        self.chain.logs.steps.arc_step = self.states * self.width
        self.chain.step_cost = self.step_cost = 8 * self.step_cost

    cdef int require_scaled(self) except -1:
        return 0

    def with_tables(self, log_start, log_trans, log_end):
        return PerStepTransitions(log_start, log_end)
