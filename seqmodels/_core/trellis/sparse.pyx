"""A bigram whose transitions are lists of arcs. A step costs states + arcs.

The arcs are laid out in bundles (sliced ELLPACK): a vector of states has as many bundles as the
most arcs that one of them has, and a bundle holds one arc of each, or else padding.
"""

from libc.stdint cimport int32_t, int64_t

from seqmodels._core.base.dispatch cimport Bundles, Steps, kernels_for
from seqmodels._core.base.scratch cimport round_up
from seqmodels._core.trellis.transitions cimport Transitions

import numpy as np

from seqmodels._core.base.arrays import offsets_of, ranges


cdef class Bundled:
    """Arcs by their `owners`, each of which has its arcs in the order of their `others`."""

    cdef Bundles bundles
    cdef int64_t[::1] places  # of each arc among the bundles' weights
    cdef int64_t size, most  # the weights in all, and the bundles of one vector
    cdef tuple arrays

    def __init__(self, owners, others, int64_t width, int64_t doubles):
        fans = np.bincount(owners, minlength=width)
        sizes = fans.reshape(-1, doubles).max(axis=1)
        starts = offsets_of(sizes)
        order = np.argsort(owners * np.int64(width) + others, kind="stable")
        owner, rank = ranges(fans)
        # The padding goes first, so that the last diagonals of a band line up.
        places = np.empty(len(owners), np.int64)
        places[order] = (
            (starts[owner // doubles + 1] - fans[owner] + rank) * doubles + owner % doubles
        )
        cdef int64_t n_bundles = sizes.sum() + 1  # one more, so that there is an address
        self.places, self.size, self.most = places, n_bundles * doubles, sizes.max()
        states, runs = np.zeros(n_bundles * doubles, np.int32), np.zeros(n_bundles, np.int32)
        states[places] = others
        bundle, firsts = places // doubles, others - places % doubles
        runs[bundle] = firsts
        runs[bundle[(runs[bundle] != firsts) | (firsts < 0) | (firsts > width - doubles)]] = -1
        cdef const int64_t[::1] start_view = starts
        cdef const int32_t[::1] state_view = states, run_view = runs
        self.bundles = Bundles(&start_view[0], &state_view[0], &run_view[0])
        self.arrays = starts, states, runs


cdef class SparseTransitions(Transitions):
    """The arcs out of each state are given as in a CSR matrix, with log weights."""

    cdef object starts, heads, tails
    cdef Bundled into, out_of

    def __init__(self, log_start, log_trans, log_end, starts, heads):
        cdef int64_t n = len(log_start)
        self.starts, self.heads, self.tails = starts, heads, ranges(np.diff(starts))[0]
        self.chain.kernels = kernels_for(n)
        cdef int64_t doubles = self.chain.kernels.doubles, width = round_up(n, doubles)
        self.into = Bundled(heads, self.tails, width, doubles)
        self.out_of = Bundled(self.tails, heads, width, doubles)
        self.n_arcs, self.n_arcs_back = self.into.size, self.out_of.size
        self.step_cost = 8 + (width + self.n_arcs) // 2
        cdef Steps *s = &self.chain.logs.steps
        s.states, s.width, s.rows, s.stride, s.fan = n, width, 1, 1, self.into.most
        s.into, s.out_of = self.into.bundles, self.out_of.bundles
        self.lay_out(log_start, log_trans, log_end)
        cdef const double[:] weights = log_trans
        cdef int64_t k
        for k in range(weights.shape[0]):
            (<double *>s.arcs)[self.into.places[k]] = weights[k]
            (<double *>s.arcs_back)[self.out_of.places[k]] = weights[k]

    cdef double largest_row_sum(self, const double *arcs) except -1:
        cdef double[::1] sums = np.zeros(self.states)
        cdef const int64_t[::1] tails = self.tails
        cdef int64_t k
        for k in range(tails.shape[0]):
            sums[tails[k]] += arcs[self.into.places[k]]
        return np.max(sums)

    def reversed(self):
        log_start, log_trans, log_end = self.tables
        order = np.argsort(self.heads, kind="stable")
        starts = offsets_of(np.bincount(self.heads, minlength=self.states))
        return SparseTransitions(log_end, log_trans[order], log_start, starts, self.tails[order])

    def unreversed(self, arcs):
        result = np.empty_like(arcs)
        result[np.argsort(self.heads, kind="stable")] = arcs
        return result

    def with_tables(self, log_start, log_trans, log_end):
        return SparseTransitions(log_start, log_trans, log_end, self.starts, self.heads)

    def unpadded(self, arcs):
        return arcs[np.asarray(self.into.places)]
