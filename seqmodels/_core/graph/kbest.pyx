"""Lazy k-best paths in an acyclic graph: the recursive enumeration algorithm.

The algorithm is that of Jimenez and Marzal (1999). A path to a node is an arc, and a path to the
arc's tail:

    k-th best path to v = the best, not yet taken, of (j-th best path to u) + (arc u -> v)

So the next-best path to a node either takes the same arc after the tail's next-best path, or is
another candidate from the node's skew heap. An arc joins the heap only once the arc that ranks
before it has been used. Ties go to the lower arc.

After Viterbi, a further path revisits only the nodes of the previous one. Each costs a few heap
operations and at most one scan of its incoming arcs. Nodes met for the first time cost one scan.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memset

from seqmodels._core.base.buffer cimport reserve
from seqmodels._core.base.interrupt cimport poll_interrupt

import numpy as np


cdef class Graph:
    """What the search asks of a graph whose best scores are known already."""

    cdef int64_t arcs_into(self, int64_t node, double *scores) noexcept nogil:
        """Write the score of the best path through each arc, and return the number of arcs."""
        return 0

    cdef int64_t tail(self, int64_t node, int64_t arc) noexcept nogil:
        """Where an arc comes from, or -1 if a path starts with it."""
        return -1

    cdef double extend(self, int64_t node, int64_t arc, double score) noexcept nogil:
        """The score of a path to an arc's tail, once it has taken the arc."""
        return score


@cython.final
cdef class PathFinder:
    """Iterates over (nodes, score). The nodes leave out the goal."""

    def __init__(self, Graph graph, make_room):
        """`make_room(n_bytes)` is told of each large allocation beforehand, and may raise."""
        self.graph, self.storage, self.n_paths = graph, Buffer(make_room), 1
        self.tables = Buffer(make_room)
        self.scores = <double *>reserve(self.tables, 8 * graph.most_arcs + 4 * (graph.goal + 1))
        self.best = <int32_t *>(self.scores + graph.most_arcs)
        memset(self.best, UNKNOWN, 4 * (graph.goal + 1))

    def __iter__(self):
        return self

    def __next__(self):
        cdef int64_t path, length = 0
        with nogil:
            self.advance()
        if self.latest == NONE:
            raise StopIteration
        path = self.paths[self.latest].before
        while path != NONE:
            path, length = self.paths[path].before, length + 1
        result = np.empty(length, np.int64)
        cdef int64_t[::1] nodes = result
        path = self.latest
        while length:
            path, length = self.paths[path].before, length - 1
            nodes[length] = self.paths[path].node
        return result, self.paths[self.latest].score

    cdef int64_t advance(self) except -2 nogil:
        """The next path to the goal, or NONE."""
        if self.latest == UNKNOWN:
            self.latest = self.best_path(self.graph.goal)
        elif self.latest != NONE:
            self.latest = self.successor(self.latest)
        return self.latest

    cdef int64_t add(self, double score, int64_t node, int64_t arc, int64_t before) except -2 nogil:
        if self.n_paths >> 31:  # past what the table of best paths can hold
            raise MemoryError
        self.paths = <RankedPath *>reserve(self.storage, (self.n_paths + 1) * sizeof(RankedPath))
        self.paths[self.n_paths] = RankedPath(
            score, before, UNKNOWN, NONE, NONE, node, arc, before == UNKNOWN
        )
        self.n_paths += 1
        return self.n_paths - 1

    cdef int64_t next_arc(self, int64_t node, double score, int64_t arc) except -2 nogil:
        """The best path through the arc that ranks just after (score, arc), or NONE."""
        cdef double *scores = self.scores
        cdef int64_t k, found = NONE, n = self.graph.arcs_into(node, scores)
        cdef double best = -INFINITY
        for k in range(n):
            if scores[k] > best and (scores[k] < score or (scores[k] == score and k > arc)):
                best, found = scores[k], k
        poll_interrupt(&self.work_done, 2 * n + 50)
        return NONE if found == NONE else self.add(best, node, found, UNKNOWN)

    cdef int64_t best_path(self, int64_t node) except -2 nogil:
        cdef int64_t path = self.next_arc(node, INFINITY, -1)
        if path != NONE:
            self.complete(path)
        return path

    cdef int complete(self, int64_t path) except -1 nogil:
        """Link a path back along best arcs, until it joins one that is known."""
        cdef int64_t tail, before
        while self.paths[path].before == UNKNOWN:
            tail = self.graph.tail(self.paths[path].node, self.paths[path].arc)
            if tail < 0:
                self.paths[path].before = NONE
                break
            if self.best[tail] == UNKNOWN:
                before = self.next_arc(tail, INFINITY, -1)
                self.best[tail] = before
            self.paths[path].before = self.best[tail]
            path = self.best[tail]
        return 0

    cdef int64_t successor(self, int64_t path) except -2 nogil:
        """The next-best path to the same node. It needs that of each shorter path first."""
        cdef int64_t waiting = NONE, found
        # In place of recursion, `right` links each path to the longer one that waits for it.
        while path != NONE and self.paths[path].after == UNKNOWN:
            self.paths[path].right = waiting
            waiting, path = path, self.paths[path].before
        while waiting != NONE:
            path, waiting = waiting, self.paths[waiting].right
            found = self.pop_after(path)
            self.paths[path].after = found
        return self.paths[path].after

    cdef int64_t pop_after(self, int64_t path) except -2 nogil:
        cdef RankedPath last = self.paths[path]
        cdef int64_t heap = last.left, before
        cdef double score
        if last.before != NONE and self.paths[last.before].after != NONE:
            before = self.paths[last.before].after
            score = self.graph.extend(last.node, last.arc, self.paths[before].score)
            if score > -INFINITY:
                heap = self.meld(heap, self.add(score, last.node, last.arc, before))
        if last.is_arcs_best:
            heap = self.meld(heap, self.next_arc(last.node, last.score, last.arc))
        if heap != NONE:
            self.paths[heap].left = self.meld(self.paths[heap].left, self.paths[heap].right)
            self.complete(heap)
        poll_interrupt(&self.work_done, 50)
        return heap

    cdef int64_t meld(self, int64_t a, int64_t b) noexcept nogil:
        cdef int32_t root = NONE
        cdef int32_t *slot = &root
        cdef RankedPath *paths = self.paths
        while a != NONE and b != NONE:
            if paths[b].score > paths[a].score or (
                paths[b].score == paths[a].score and paths[b].arc < paths[a].arc
            ):
                a, b = b, a
            slot[0], slot = a, &paths[a].left
            paths[a].right, a = paths[a].left, paths[a].right
        slot[0] = b if a == NONE else a
        return root
