"""Sums and best scores over an acyclic graph with log weights, at a cost of nodes + arcs.

Nodes are numbered so that every arc goes up. Paths run from node 0 to the last node.
"""

cimport cython
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int32_t, int64_t

from seqmodels._core.interrupt cimport spend
from seqmodels._core.kbest cimport Graph

import numpy as np


@cython.final
cdef class Dag(Graph):
    cdef int64_t[::1] starts  # of the arcs into each node
    cdef int32_t[::1] tails
    cdef double[::1] weights, best

    def __init__(
        self,
        int64_t n_nodes,
        const int32_t[:] tails,
        const int32_t[:] heads,
        const double[:] weights,
    ):
        cdef int64_t k, slot, spent = 0
        self.goal, self.most_arcs = n_nodes - 1, 1
        self.starts = np.zeros(n_nodes + 2, np.int64)
        self.tails, self.weights = np.empty(tails.shape[0], np.int32), np.empty(tails.shape[0])
        with nogil:
            for k in range(heads.shape[0]):
                self.starts[heads[k] + 2] += 1
            for k in range(n_nodes):
                self.most_arcs = max(self.most_arcs, self.starts[k + 2])
                self.starts[k + 2] += self.starts[k + 1]
            for k in range(heads.shape[0]):
                slot = self.starts[heads[k] + 1]
                self.starts[heads[k] + 1] += 1
                self.tails[slot], self.weights[slot] = tails[k], weights[k]
                spend(&spent, 4)
        self.best = self.scores(False)

    def scores(self, bint summed):
        """For each node, the score of the best path to it, or that of all paths together."""
        result = np.zeros(self.goal + 1)
        cdef double[::1] scores = result
        cdef int64_t node, k, spent = 0
        cdef double top, total
        with nogil:
            for node in range(1, self.goal + 1):
                top, total = -INFINITY, 0
                for k in range(self.starts[node], self.starts[node + 1]):
                    top = max(top, scores[self.tails[k]] + self.weights[k])
                if summed and top > -INFINITY:
                    for k in range(self.starts[node], self.starts[node + 1]):
                        total += exp(scores[self.tails[k]] + self.weights[k] - top)
                    top += log(total)
                scores[node] = top
                spend(&spent, 10 * (1 + self.starts[node + 1] - self.starts[node]))
        return result

    def posteriors(self):
        """The probability that a path passes each node, and the score of all paths together.

        Going back, each node shares its probability among its arcs, as they made up its sum.
        """
        cdef const double[::1] sums = self.scores(True)
        result = np.zeros(self.goal + 1)
        cdef double[::1] shares = result
        cdef int64_t node, k, spent = 0
        shares[self.goal] = sums[self.goal] > -INFINITY
        with nogil:
            for node in range(self.goal, 0, -1):
                if shares[node] > 0:
                    for k in range(self.starts[node], self.starts[node + 1]):
                        shares[self.tails[k]] += shares[node] * exp(
                            sums[self.tails[k]] + self.weights[k] - sums[node]
                        )
                spend(&spent, 10 * (1 + self.starts[node + 1] - self.starts[node]))
        return result, sums[self.goal]

    cdef int64_t arcs_into(self, int64_t node, double *scores) noexcept nogil:
        cdef int64_t arc, n_arcs = self.starts[node + 1] - self.starts[node]
        scores[0] = 0
        for arc in range(n_arcs):
            scores[arc] = self.extend(node, arc, self.best[self.tail(node, arc)])
        return n_arcs if node else 1

    cdef int64_t tail(self, int64_t node, int64_t arc) noexcept nogil:
        return self.tails[self.starts[node] + arc] if node else -1

    cdef double extend(self, int64_t node, int64_t arc, double score) noexcept nogil:
        return score + self.weights[self.starts[node] + arc]
