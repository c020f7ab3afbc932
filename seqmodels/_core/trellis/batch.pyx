"""Sequences to run a trellis on, in groups that advance together."""

cimport cython
from libc.math cimport INFINITY

from seqmodels._core.base.interrupt cimport poll_interrupt

import numpy as np

cdef enum:
    GROUP_DOUBLES = 1 << 22  # longer sequences go one at a time, to save memory


@cython.final
cdef class Batch:
    """Sequence k has the source's positions from starts[k] to stops[k]."""

    def __init__(self, Source source, starts, stops):
        cdef Group group
        cdef int64_t done = 0, k
        self.source, self.transitions = source, source.transitions
        self.starts, self.stops, self.chain = starts, stops, &source.transitions.chain
        self.n_sequences = self.starts.shape[0]
        for k in range(1, self.n_sequences):
            if self.stops[k] - self.starts[k] > self.stops[k - 1] - self.starts[k - 1]:
                self.order, self.reordered = np.argsort(starts - stops, kind="stable"), True
                break
        while self.group_at(done, &group):
            self.longest = max(self.longest, group.lengths[0])
            self.largest_group = max(self.largest_group, group.size * group.lengths[0])
            self.most_lanes = max(self.most_lanes, group.size)
            done += group.size

    cdef bint group_at(self, int64_t done, Group *group) noexcept nogil:
        """The group that comes after `done` sequences. False once only empty ones are left."""
        cdef int64_t k, number
        group.size = 0
        for k in range(min(TILE, self.n_sequences - done)):
            number = self.order[done + k] if self.reordered else done + k
            group.numbers[k], group.starts[k] = number, self.starts[number]
            group.lengths[k] = self.stops[number] - group.starts[k]
            group.size += group.lengths[k] > 0
        if group.size and (
            group.size < TILE
            or TILE * group.lengths[0] * self.chain.nodes > GROUP_DOUBLES
            or self.chain.logs.steps.into.starts
            or self.chain.logs.steps.arc_step
        ):
            group.size = 1
        return group.size > 0


cdef int sweep(
    Sweep kernel, const Chain *chain, Lane *lanes, int n_lanes, int64_t n_steps, int64_t *work_done
) except -1 nogil:
    """Move lanes that are at one position, and look for an interrupt now and then."""
    cdef int64_t n
    while n_steps > 0:
        n = n_steps if n_steps * chain.step_cost < 1 << 22 else 1 + (1 << 21) // chain.step_cost
        kernel(lanes, n_lanes, n)
        poll_interrupt(work_done, n * n_lanes * chain.step_cost)
        n_steps -= n
    return 0


cdef void begin_in_logs(const Chain *chain, Lane *lane) noexcept nogil:
    """Write the scores of position 0, where the lane is."""
    cdef int64_t n, width = chain.logs.steps.width, first = chain.nodes - width
    cdef const double *emitted = lane.emissions + lane.symbol[0] * width
    for n in range(first):
        lane.scores[n] = -INFINITY
    for n in range(width):
        lane.scores[first + n] = chain.logs.start[n] + emitted[n]
