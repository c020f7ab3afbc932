"""Lattices of monotone alignments, and the forward algorithm for stochastic edit distance.

In `PairGraphs`, node (i, j) has used i hidden symbols and j observed ones. An edge is an entry: a
hidden symbol, or none, with the run of observed symbols that it emits. For n hidden and m observed
symbols, and runs of at most L, time and memory are O(n m L).

`edit_sums` sums over the edit paths from x to y, with a[0, 0] = 1 and "" for no letter:

    a[i, j] = a[i-1, j-1] p(x[i] -> y[j]) + a[i-1, j] p(x[i] -> "") + a[i, j-1] p("" -> y[j])

It takes O(n m) time and O(m) memory.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from seqmodels._core.base.hashtable cimport KeyTable, add
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.graph.dag cimport Dag, add_edge, expect_edges

import numpy as np


cdef struct Band:  # the nodes of one i, from which the rest of the pair can still be covered
    int64_t low, high, zero  # node (i, j) has the number zero + j


@cython.final
cdef class PairGraphs:
    """`runs[n, j]` numbers the run of n observed symbols from j; the empty run has 0.

    A hidden symbol emits a run of `shortest` or more. With `inserts`, one observed symbol may
    come from nothing. An entry's key is its run << 32 | its hidden symbol + 1.
    """

    cdef const int32_t[::1] hidden
    cdef const int64_t[::1] hidden_offsets, offsets
    cdef const int64_t[:, ::1] runs
    cdef int64_t shortest, longest
    cdef bint inserts
    cdef readonly KeyTable entries
    cdef object make_room

    def __init__(self, hidden, hidden_offsets, runs, offsets, shortest, inserts, make_room):
        self.hidden, self.hidden_offsets = hidden, hidden_offsets
        self.runs, self.offsets, self.shortest = runs, offsets, shortest
        self.longest, self.inserts, self.make_room = len(runs) - 1, inserts, make_room
        self.entries = KeyTable(1000)

    def dag(self, int64_t first, int64_t stop, const double[::1] weights):
        """One graph that runs through these pairs in turn, labelled with entries.

        Every pair must first go through here with no `weights`, which numbers its entries.
        """
        cdef Dag dag = Dag(self.make_room)
        cdef int64_t pair, n_nodes = 1
        cdef const double *given = NULL
        if weights is not None and weights.shape[0]:
            given = &weights[0]
        with nogil:
            for pair in range(first, stop):
                n_nodes = self.add_pair(dag, pair, n_nodes - 1, given)
            dag.finish(n_nodes)
        dag.n_labels = self.entries.size
        return dag

    cdef inline Band row(self, int64_t i, int64_t n, int64_t m, int64_t first) noexcept nogil:
        cdef int64_t low = max(self.shortest * i, m - self.longest * (n - i))
        cdef int64_t high = min(self.longest * i, m - self.shortest * (n - i))
        return Band(0, m, first) if self.inserts else Band(low, high, first - low)

    cdef int64_t add_pair(
        self, Dag dag, int64_t pair, int64_t first_node, const double *weights
    ) except -1 nogil:
        """Returns the number of nodes so far."""
        cdef int64_t start = self.offsets[pair], m = self.offsets[pair + 1] - start
        cdef int64_t n = self.hidden_offsets[pair + 1] - self.hidden_offsets[pair]
        cdef int64_t i, j, end, key
        cdef Band now, coming = self.row(0, n, m, first_node)
        for i in range(n + 1):
            now = coming
            expect_edges(dag, (now.high - now.low + 1) * (self.longest + 2))
            for j in range(m * self.inserts):
                key = self.runs[1, start + j] << 32
                self.link(dag, now.zero + j, now.zero + j + 1, key, weights)
            if i == n:
                break
            coming = self.row(i + 1, n, m, now.zero + now.high + 1)
            for j in range(now.low, now.high + 1):
                for end in range(
                    max(j + self.shortest, coming.low), min(j + self.longest, coming.high) + 1
                ):
                    key = self.runs[end - j, start + j] << 32
                    key |= self.hidden[self.hidden_offsets[pair] + i] + 1
                    self.link(dag, now.zero + j, coming.zero + end, key, weights)
            poll_interrupt(&dag.work_done, 30 * (now.high - now.low + 1))
        return coming.zero + coming.high + 1

    cdef inline int link(
        self, Dag dag, int64_t tail, int64_t head, int64_t key, const double *weights
    ) except -1 nogil:
        cdef int64_t entry = add(self.entries, key)
        if weights and weights[entry] > -INFINITY:
            add_edge(dag, tail, head, weights[entry], entry)
        return 0


def edit_sums(
    const double[:, ::1] probs,
    double copy,
    const int32_t[::1] letters,
    const int64_t[::1] offsets,
    const int64_t[::1] xs,
    const int64_t[::1] ys,
):
    """For the strings with the numbers xs[k] and ys[k], the sum over their edit paths.

    That graph is a full grid, so one row of plain probabilities does for it. Letter 0 is nothing.
    Letters past the table share its last row and column, and are copied with `copy`.
    """
    result = np.empty(xs.shape[0])
    cdef double[::1] sums = result, row = np.empty(np.diff(offsets).max(initial=0) + 1)
    cdef int64_t k, i, j, m, start, other = probs.shape[0] - 1, work_done = 0
    cdef int32_t a, b
    cdef const double *changes
    cdef double corner, arrived
    with nogil:
        for k in range(xs.shape[0]):
            start, m, row[0] = offsets[ys[k]], offsets[ys[k] + 1] - offsets[ys[k]], 1
            for j in range(m):
                row[j + 1] = row[j] * probs[0, min(letters[start + j], other)]
            for i in range(offsets[xs[k]], offsets[xs[k] + 1]):
                a, corner = letters[i], row[0]
                changes = &probs[min(a, other), 0]
                row[0] *= changes[0]
                for j in range(m):
                    b = letters[start + j]
                    arrived = corner * (copy if other <= a == b else changes[min(b, other)])
                    corner = row[j + 1]
                    row[j + 1] = arrived + corner * changes[0] + row[j] * probs[0, min(b, other)]
                poll_interrupt(&work_done, 3 * m)
            sums[k] = row[m]
    return result
