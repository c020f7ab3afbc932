"""The Viterbi and forward-backward algorithms on a directed acyclic graph with log weights.

Nodes are numbered in topological order, and paths run from node 0 to the last node:

    score[0] = 0
    score[v] = max, or log-sum-exp, over the edges u -> v of score[u] + weight(u -> v)

Each pass costs O(nodes + edges), as does `topological_order`, which is Kahn's algorithm, after
one sort of the nodes.
"""

cimport cython
from libc.math cimport INFINITY, exp, log
from libc.string cimport memset

from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.graph.kbest cimport NONE, PathFinder

import numpy as np


@cython.final
cdef class Dag(Graph):
    """A kernel adds edges in any order, and then calls `finish`. It may then start again."""

    def __init__(self, make_room):
        self.added, self.indexed = Buffer(make_room), Buffer(make_room)

    @staticmethod
    def of(
        int64_t n_nodes,
        const int64_t[:] tails,
        const int64_t[:] heads,
        const double[:] weights,
        make_room,
    ):
        """Each edge has its place in the arrays as its label."""
        cdef Dag dag = Dag(make_room)
        cdef int64_t k
        dag.n_labels = tails.shape[0]
        with nogil:
            expect_edges(dag, max(n_nodes, tails.shape[0]))
            for k in range(tails.shape[0]):
                add_edge(dag, tails[k], heads[k], weights[k], k)
            dag.finish(n_nodes)
        return dag

    cdef int finish(self, int64_t n_nodes) except -1 nogil:
        cdef int64_t k
        self.into = <Edge *>reserve(self.indexed, self.n_edges * sizeof(Edge) + 16 * (n_nodes + 1))
        self.best = <double *>(self.into + self.n_edges)
        cdef int64_t *starts = <int64_t *>(self.best + n_nodes)
        self.n_nodes, self.goal, self.most_arcs, self.starts = n_nodes, n_nodes - 1, 1, starts
        memset(starts, 0, (n_nodes + 2) * sizeof(int64_t))
        for k in range(self.n_edges):
            starts[self.edges[k].head + 2] += 1
            poll_interrupt(&self.work_done, 5)
        for k in range(n_nodes):
            self.most_arcs = max(self.most_arcs, starts[k + 2])
            starts[k + 2] += starts[k + 1]
        for k in range(self.n_edges):
            self.into[starts[self.edges[k].head + 1]] = self.edges[k]
            starts[self.edges[k].head + 1] += 1
            poll_interrupt(&self.work_done, 20)
        return self.sweep(False, self.best)

    cdef int sweep(self, bint summed, double *scores) except -1 nogil:
        cdef int64_t node, k
        cdef double top, total
        scores[0] = 0
        for node in range(1, self.n_nodes):
            top, total = -INFINITY, 0
            for k in range(self.starts[node], self.starts[node + 1]):
                top = max(top, scores[self.into[k].tail] + self.into[k].weight)
            if summed and top > -INFINITY:
                for k in range(self.starts[node], self.starts[node + 1]):
                    total += exp(scores[self.into[k].tail] + self.into[k].weight - top)
                top += log(total)
            scores[node] = top
            poll_interrupt(
                    &self.work_done, 10 * (1 + self.starts[node + 1] - self.starts[node])
                )
        return 0

    def scores(self, bint summed):
        """For each node, the score of the best path to it, or that of all paths together."""
        result = np.empty(self.n_nodes)
        cdef double[::1] scores = result
        with nogil:
            self.sweep(summed, &scores[0])
        return result

    def posteriors(self, bint by_label=False):
        """The probability that a path passes each node, or the expected count of each label; and
        the score of all paths together.

        Going back, each node shares its probability among its edges, as they made up its sum.
        """
        cdef const double[::1] sums = self.scores(True)
        arrays = np.zeros(self.n_nodes), np.zeros(self.n_labels * by_label)
        cdef double[::1] shares = arrays[0], edge_shares = arrays[1]
        cdef int64_t node, k
        cdef double share
        shares[self.goal] = sums[self.goal] > -INFINITY
        with nogil:
            for node in range(self.goal, 0, -1):
                for k in range(self.starts[node], self.starts[node + (shares[node] > 0)]):
                    share = sums[self.into[k].tail] + self.into[k].weight - sums[node]
                    share = shares[node] * exp(share)
                    shares[self.into[k].tail] += share
                    if by_label:
                        edge_shares[self.into[k].label] += share
                poll_interrupt(
                    &self.work_done, 10 * (1 + self.starts[node + 1] - self.starts[node])
                )
        return arrays[by_label], sums[self.goal]

    def useful_edges(self):
        """The tails, heads, weights and labels of the edges that lie on some path, by head."""
        cdef unsigned char[::1] live = np.zeros(self.n_nodes, np.uint8)
        ids, all_weights = np.empty((3, self.n_edges), np.int64), np.empty(self.n_edges)
        cdef int64_t[:, ::1] out = ids
        cdef double[::1] weights = all_weights
        cdef int64_t k, n = self.n_edges
        cdef Edge edge
        live[self.goal] = True
        for k in range(self.n_edges - 1, -1, -1):
            edge = self.into[k]
            if live[edge.head] and self.best[edge.tail] + edge.weight > -INFINITY:
                live[edge.tail], n = True, n - 1
                out[0, n], out[1, n], out[2, n] = edge.tail, edge.head, edge.label
                weights[n] = edge.weight
        return ids[0, n:], ids[1, n:], all_weights[n:], ids[2, n:]

    cdef int64_t arcs_into(self, int64_t node, double *scores) noexcept nogil:
        cdef const Edge *edges = self.into + self.starts[node]
        cdef int64_t arc, n_arcs = self.starts[node + 1] - self.starts[node]
        scores[0] = 0
        for arc in range(n_arcs):
            scores[arc] = self.best[edges[arc].tail] + edges[arc].weight
        return n_arcs if node else 1

    cdef int64_t tail(self, int64_t node, int64_t arc) noexcept nogil:
        return self.into[self.starts[node] + arc].tail if node else -1

    cdef double extend(self, int64_t node, int64_t arc, double score) noexcept nogil:
        return score + self.into[self.starts[node] + arc].weight


cdef int64_t labels_backwards(Dag dag, PathFinder finder, Buffer labels) except -1 nogil:
    """Put those of the finder's latest path in the buffer, last first, and return their number."""
    cdef int64_t n = 0, path = finder.latest, edge
    while finder.paths[path].node:
        edge = dag.starts[finder.paths[path].node] + finder.paths[path].arc
        (<int64_t *>reserve(labels, (n + 1) * sizeof(int64_t)))[n] = dag.into[edge].label
        n, path = n + 1, finder.paths[path].before
    return n


def labelled_paths(Dag dag):
    """The labels and the score of each path, best first and lazily."""
    cdef PathFinder finder = PathFinder(dag, dag.added.make_room)
    cdef Buffer buffer = Buffer(dag.added.make_room)
    cdef int64_t k, n
    while finder.advance() != NONE:
        n = labels_backwards(dag, finder, buffer)
        labels = [(<int64_t *>buffer.data)[k] for k in range(n - 1, -1, -1)]
        yield labels, finder.paths[finder.latest].score


def topological_order(const int64_t[::1] starts, const int64_t[::1] heads):
    """Of a graph in CSR form. It leaves out each node that is on a cycle, or comes after one."""
    cdef int64_t[::1] waiting = np.bincount(heads, minlength=starts.shape[0] - 1)
    result = np.argsort(np.asarray(waiting) > 0, kind="stable")
    cdef int64_t[::1] order = result
    cdef int64_t k, done = 0, n = waiting.shape[0] - np.count_nonzero(waiting)
    with nogil:
        while done < n:
            for k in range(starts[order[done]], starts[order[done] + 1]):
                waiting[heads[k]] -= 1
                if not waiting[heads[k]]:
                    order[n], n = heads[k], n + 1
            done += 1
    return result[:n]
