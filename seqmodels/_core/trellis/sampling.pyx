"""Drawing a path of a given length through a graph, by backward filtering and forward sampling.

The caller supplies the backward log weights, `futures`. With k steps left after this one:

    p(arc a -> c) is proportional to exp(weight[a -> c] + futures[k][c])

A path from the posterior is drawn the other way round, by forward filtering and backward sampling.
Each arc is drawn by inverse transform sampling, so a step costs the degree of its node.
"""

from libc.math cimport exp
from libc.stdint cimport int64_t

from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.graph.kbest cimport Graph
from seqmodels._core.trellis.logspace cimport shift_to_zero

import numpy as np


def draw_nodes(
    const int64_t[::1] starts,
    const int64_t[::1] heads,
    const double[::1] weights,
    const double[:, ::1] futures,
    const double[::1] uniforms,
):
    """Each node has a run of arcs with log weights, and the path sets out from the last node.

    futures[k, node] is the log weight of all the ways to go on for k more steps; its last row
    stands for any greater k too.
    """
    cdef int64_t length = uniforms.shape[0], node = starts.shape[0] - 2, t, k, first, work_done = 0
    result = np.empty(length, np.int64)
    cdef int64_t[::1] nodes = result
    cdef double[::1] scores = np.empty(np.diff(starts).max())
    cdef const double *future
    with nogil:
        for t in range(length):
            future = &futures[min(length - 1 - t, futures.shape[0] - 1), 0]
            first = starts[node]
            for k in range(first, starts[node + 1]):
                scores[k - first] = weights[k] + future[heads[k]]
            k = drawn(&scores[0], starts[node + 1] - first, uniforms[t], &work_done)
            node = nodes[t] = heads[first + k]
    return result


def draw_backwards(Graph graph, double[:, ::1] uniforms):
    """For each row of uniforms, the nodes of a path with as many, drawn from the goal back.

    The scores that the graph gives the arcs into a node must be forward's.
    """
    result = np.empty((uniforms.shape[0], uniforms.shape[1]), np.int64)
    cdef int64_t[:, ::1] paths = result
    cdef double[::1] scores = np.empty(graph.most_arcs)
    cdef int64_t k, t, node, n_arcs, work_done = 0
    with nogil:
        for k in range(paths.shape[0]):
            node = graph.goal
            for t in range(paths.shape[1] - 1, -1, -1):
                n_arcs = graph.arcs_into(node, &scores[0])
                node = graph.tail(node, drawn(&scores[0], n_arcs, uniforms[k, t], &work_done))
                paths[k, t] = node
    return result


cdef int64_t drawn(double *logs, int64_t n, double uniform, int64_t *work_done) except -1 nogil:
    """An index, in proportion to the exps of the logs, which it overwrites."""
    cdef double total = 0
    cdef int64_t k
    shift_to_zero(logs, n)
    for k in range(n):
        total += exp(logs[k])
        logs[k] = total
    poll_interrupt(work_done, 10 * n)
    k = 0
    while logs[k] <= uniform * total and logs[k] < total:
        k += 1
    return k
