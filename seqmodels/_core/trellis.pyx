"""An HMM's tables, laid out for the vector loops (simd/kernels.h), and batches to run on them.

Each table exists as logs, and on demand as probabilities scaled to a maximum of 1.
"""

from libc.math cimport INFINITY

from seqmodels._core.dispatch cimport kernels_for
from seqmodels._core.interrupt cimport spend
from seqmodels._core.scratch cimport Scratch, aligned, round_up

import numpy as np

# Below this, arcs count as lost to scaling. Its square is still a normal double.
LEAST_SCALED_LOG = -345.0

cdef enum:
    GROUP_DOUBLES = 1 << 22  # longer sequences go one at a time, to save memory


cdef padded(values, tuple shape):
    """`values` in the corner of an aligned array of -inf."""
    result = aligned(shape, len(shape) > 2)
    if values.shape != shape:
        result.fill(-INFINITY)
    result[tuple(map(slice, values.shape))] = values
    return result


cdef const double *address(array) except? NULL:
    cdef const double[::1] view = array.reshape(-1)
    return &view[0] if view.shape[0] else NULL


cdef void point_at(Tables *tables, tuple arrays):
    tables.start, tables.end = address(arrays[0]), address(arrays[1])
    tables.steps.arcs, tables.steps.arcs_back = address(arrays[2]), address(arrays[3])


cdef class Transitions:
    """Of order g, `log_trans` has g - 2 axes of S + 1 (S is the start), then two axes of S."""

    def __init__(self, log_start, log_trans, log_end):
        cdef int64_t states = len(log_start), older = log_trans.ndim - 2
        cdef int64_t rows = (states + 1) ** older if older else 1
        cdef int64_t fan = states + 1 if older else states
        self.kernels = kernels_for(states)
        cdef int64_t width = round_up(states, self.kernels.doubles)
        cdef int64_t fan_width = round_up(fan, self.kernels.doubles)
        self.states, self.width, self.nodes = states, width, rows * width
        self.step_cost = 8 + rows * (4 + fan * width // 16)  # roughly, in nanoseconds
        self.shape, self.n_arcs = log_trans.shape, rows * fan_width * width
        if older:
            # A step drops the oldest state, so arcs are grouped by the rest of the history.
            earlier, latest = np.divmod(np.arange(rows), states + 1)
            self.first_source = np.where(latest < states, earlier * width + latest, -1)
            arcs = padded(
                log_trans.reshape(fan, -1, states, states).transpose(1, 2, 0, 3),
                (rows // fan, fan, fan_width, width),
            ).reshape(rows, fan_width, width)
        else:
            self.first_source = np.zeros(1, np.int64)
            arcs = padded(log_trans[None], (1, fan_width, width))
        end = np.zeros((rows, states)) if log_end is None else log_end.reshape(rows, states)
        self.tables = log_start, log_trans, end
        self.log_arrays = (
            padded(log_start, (width,)),
            padded(end, (rows, width)),
            arcs,
            padded(arcs.transpose(0, 2, 1), (rows, width, fan_width)),
        )
        # The nodes in the order that breaks ties: by the last state, then the one before.
        nodes = np.arange(self.nodes).reshape(rows, width)[:, :states]
        self.final_order = np.ascontiguousarray(nodes.reshape(self.shape[:older + 1]).T).ravel()
        cdef const int64_t[::1] first_source = self.first_source
        self.logs.steps = Steps(
            states, width, rows, fan, fan_width, rows // fan * width if older else 1,
            &first_source[0], NULL, NULL, NULL, NULL, NULL,
        )
        point_at(&self.logs, self.log_arrays)

    cdef int require_scaled(self) except -1:
        if self.scaled_arrays is not None:
            return 0
        arrays, shifts, exact = [], [], True
        for logs in self.log_arrays:
            shift = logs.max()
            shifts.append(shift if shift > -INFINITY else 0)
            kept = logs >= shifts[len(shifts) - 1] + LEAST_SCALED_LOG
            exact = exact and np.count_nonzero(kept) == np.count_nonzero(logs > -INFINITY)
            scaled = aligned(logs.shape, logs.ndim > 2)
            scaled.fill(0)
            np.subtract(logs, shift, out=scaled, where=kept)
            arrays.append(np.exp(scaled, out=scaled, where=kept))
        if self.scaled_arrays is None:  # another thread may have got here first
            self.start_shift, self.end_shift, self.arc_shift = shifts[:3]
            self.scaled_is_exact, self.scaled_arrays = exact, tuple(arrays)
            self.scaled = self.logs
            point_at(&self.scaled, self.scaled_arrays)
        return 0

    def with_tables(self, log_start, log_trans, log_end):
        """The same arcs with other weights."""
        return Transitions(log_start, log_trans, log_end)

    def unpadded(self, arcs):
        """An array laid out like the arcs, in the shape of `log_trans`."""
        cdef Steps *steps = &self.logs.steps
        arcs = arcs.reshape(steps.rows, steps.fan_width, -1)[:, :steps.fan, :self.states]
        if steps.rows > 1:
            arcs = arcs.reshape(-1, steps.fan, steps.fan, self.states)[:, :self.states]
            arcs = arcs.transpose(2, 0, 1, 3)
        return arcs.reshape(self.shape)


cdef class Emissions:
    """Log scores of shape (symbols, S). With scores for each position, a symbol is a position."""

    def __init__(self, Transitions transitions, log_emit):
        self.transitions, self.table = transitions, log_emit
        self.log_array = padded(log_emit, (len(log_emit), transitions.width))
        self.logs = address(self.log_array)

    cdef int require_scaled(self) except -1:
        if self.scaled_arrays is not None:
            return 0
        cdef int64_t n_rows = len(self.log_array), width = self.transitions.width
        cdef Scratch scaled = Scratch(n_rows * width), shifts = Scratch(n_rows)
        with nogil:
            self.transitions.kernels.exp_rows(self.logs, n_rows, width, scaled.data, shifts.data)
        if self.scaled_arrays is None:
            self.scaled, self.shifts = scaled.data, shifts.data
            self.scaled_arrays = scaled, shifts
        return 0


cdef class Batch:
    """Sequence k is symbols[offsets[k]:offsets[k + 1]]. They are visited longest first."""

    def __init__(self, Emissions emissions, symbols, offsets):
        cdef Group group
        cdef int64_t done = 0, k, total
        self.emissions, self.transitions = emissions, emissions.transitions
        self.symbols, self.offsets = symbols, offsets
        self.n_sequences = self.offsets.shape[0] - 1
        for k in range(2, self.n_sequences + 1):
            if self.offsets[k] + self.offsets[k - 2] > 2 * self.offsets[k - 1]:  # out of order
                self.order = np.argsort(offsets[:self.n_sequences] - offsets[1:], kind="stable")
                self.reordered = True
                break
        while self.group_at(done, &group):
            total = 0
            for k in range(group.size):
                total += group.lengths[k]
            self.largest_group = max(self.largest_group, total)
            done += group.size

    cdef bint group_at(self, int64_t done, Group *group) noexcept nogil:
        """The group that comes after `done` sequences. False once only empty ones are left."""
        cdef int64_t k, number
        group.size = 0
        for k in range(min(TILE, self.n_sequences - done)):
            number = self.order[done + k] if self.reordered else done + k
            group.numbers[k], group.starts[k] = number, self.offsets[number]
            group.lengths[k] = self.offsets[number + 1] - group.starts[k]
            group.size += group.lengths[k] > 0
        if group.size and (
            group.size < TILE or TILE * group.lengths[0] * self.transitions.nodes > GROUP_DOUBLES
        ):
            group.size = 1
        return group.size > 0

    cdef int64_t slice_length(self) noexcept nogil:
        """Steps between looks for an interrupt. A multiple of 8, as rescaling comes every 8."""
        return 8 * (1 + (1 << 19) // self.transitions.step_cost)

    cdef Tables tables(self, bint scaled) noexcept nogil:
        cdef Tables tables = self.transitions.scaled if scaled else self.transitions.logs
        tables.steps.emissions = self.emissions.scaled if scaled else self.emissions.logs
        return tables

    cdef void begin(
        self, const Tables *tables, bint scaled, const Group *group, double *scores, bint keep,
        Lane *lanes,
    ) noexcept nogil:
        """Put a lane at the start of each sequence, with room for all its positions or for two."""
        cdef int64_t k, n, nodes = self.transitions.nodes, width = self.transitions.width
        cdef const double *emitted
        cdef double *first
        for k in range(group.size):
            lanes[k].symbol, lanes[k].left = &self.symbols[group.starts[k]], group.lengths[k] - 1
            lanes[k].exponent = 0
            first = lanes[k].scores = scores if keep or lanes[k].left & 1 else scores + nodes
            scores += nodes * (group.lengths[k] if keep else 2)
            emitted = tables.steps.emissions + lanes[k].symbol[0] * width
            for n in range(nodes - width):
                first[n] = 0 if scaled else -INFINITY
            first += nodes - width
            for n in range(width):
                first[n] = tables.start[n] * emitted[n] if scaled else tables.start[n] + emitted[n]

    cdef int sweep(
        self, Sweep kernel, const Tables *tables, const Options *options, Lane *lanes, int n_lanes
    ) except -1 nogil:
        """Take the lanes to their ends: together while all have steps left, then one by one."""
        cdef int64_t n_steps, k
        while lanes[n_lanes - 1].left:
            n_steps = min(lanes[n_lanes - 1].left, self.slice_length())
            kernel(&tables.steps, options, lanes, n_lanes, n_steps)
            spend(&self.spent, n_steps * n_lanes * self.transitions.step_cost)
        for k in range(n_lanes - 1):
            self.sweep(kernel, tables, options, lanes + k, 1)
        return 0
