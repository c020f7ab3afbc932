"""Drawing a path of states, one at a time."""

from libc.math cimport INFINITY, exp
from libc.stdint cimport int64_t

from seqmodels._core.interrupt cimport spend

import numpy as np


def draw_states(
    const double[::1] log_start,
    const double[:, ::1] log_trans,
    const double[:, ::1] futures,
    const double[::1] uniforms,
):
    """`log_trans` has a row for each history, in C order. futures[k, history] is the log weight
    of all the ways to go on for k more steps; its last row stands for any greater k too.
    """
    cdef int64_t n_states = log_start.shape[0], length = uniforms.shape[0]
    cdef int64_t rows = log_trans.shape[0] // n_states, row = rows - 1, t, state, spent = 0
    result = np.empty(length, np.int64)
    cdef int64_t[::1] states = result
    cdef double[::1] sums = np.empty(n_states)
    cdef const double *weights = &log_start[0]
    cdef const double *future
    cdef double top, total
    with nogil:
        for t in range(length):
            future = &futures[min(length - 1 - t, futures.shape[0] - 1), row * n_states]
            top, total = -INFINITY, 0
            for state in range(n_states):
                top = max(top, weights[state] + future[state])
            for state in range(n_states):
                total += exp(weights[state] + future[state] - top)
                sums[state] = total
            state = 0
            while sums[state] <= uniforms[t] * total and sums[state] < total:
                state += 1
            states[t], weights = state, &log_trans[row * n_states + state, 0]
            row = (row * (n_states + 1) + state) % rows
            spend(&spent, 10 * n_states)
    return result
