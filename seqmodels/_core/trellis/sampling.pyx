"""Drawing a path of a given length through a graph, by backward filtering and forward sampling.

The caller supplies the backward log weights, `futures`. With k steps left after this one:

    p(arc a -> c) is proportional to exp(weight[a -> c] + futures[k][c])

Each arc is drawn by inverse transform sampling, so a step costs the out-degree of its node.
"""

from libc.math cimport INFINITY, exp
from libc.stdint cimport int64_t

from seqmodels._core.base.interrupt cimport poll_interrupt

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
    cdef double[::1] sums = np.empty(np.diff(starts).max())
    cdef const double *future
    cdef double top, total
    with nogil:
        for t in range(length):
            future = &futures[min(length - 1 - t, futures.shape[0] - 1), 0]
            top, total, first = -INFINITY, 0, starts[node]
            for k in range(first, starts[node + 1]):
                top = max(top, weights[k] + future[heads[k]])
            for k in range(first, starts[node + 1]):
                total += exp(weights[k] + future[heads[k]] - top)
                sums[k - first] = total
            poll_interrupt(&work_done, 10 * (starts[node + 1] - first))
            k = 0
            while sums[k] <= uniforms[t] * total and sums[k] < total:
                k += 1
            node = nodes[t] = heads[first + k]
    return result
