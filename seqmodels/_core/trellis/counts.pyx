"""The expected counts of an HMM's tables, in the padded layout of the trellis."""

cimport cython
from libc.stdint cimport int64_t

from seqmodels._core.base.scratch cimport address
from seqmodels._core.trellis.feed cimport Source, Symbols

import numpy as np


@cython.final
cdef class PaddedCounts:
    def __init__(self, Source source, Transitions transitions, steps):
        cdef int64_t n_arcs = transitions.n_arcs
        sizes = transitions.width, transitions.nodes, source.n_statistics, n_arcs, n_arcs
        self.has_symbols = isinstance(source, Symbols)
        self.transitions, self.arrays = transitions, tuple([zeros(size) for size in sizes])
        self.tallies = Tallies(
            address(self.arrays[0]), address(self.arrays[1]), address(self.arrays[2]),
            address(self.arrays[3]), address(self.arrays[4]), NULL,
        )
        if steps is not None:
            self.tallies.steps, self.shares_steps = address(steps), len(steps) == 1
            self.steps = steps

    cdef tuple unpadded(self):
        cdef Transitions transitions = self.transitions
        starts, ends, emissions, _, arcs = self.arrays
        history = transitions.tables[1].shape[:len(transitions.tables[1].shape) - 1] or -1
        cdef const double *scaled = transitions.chain.scaled.steps.arcs
        cdef int64_t k
        for k in range(transitions.n_arcs if scaled else 0):
            self.tallies.arcs[k] += self.tallies.arc_sums[k] * scaled[k]
        if self.has_symbols:
            emissions = emissions.reshape(-1, transitions.width)[:, :transitions.states]
        return (
            starts[:transitions.states],
            transitions.unpadded(arcs),
            emissions,
            ends.reshape(-1, transitions.width)[:, :transitions.states].reshape(history),
        )


cdef zeros(int64_t size):
    array = np.zeros(size + 8)
    cdef int64_t skip = -<int64_t>address(array) // 8 & 7  # to the start of a cache line
    return array[skip:skip + size]
