"""Filtering: p(state at t | observations up to t), by the forward algorithm in log space.

    alpha[t][c] = log(sum over a of exp(alpha[t-1][a] + arc[a][c])) + e[t][c]

A later call goes on from the last alpha. That is held as logs, so a state that has fallen any way
behind can still come back. The time is O(T S^2) for a bigram, and the memory that of one block.
"""

from libc.math cimport INFINITY, log
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from seqmodels._core.base.dispatch cimport Lane, Steps
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.scratch cimport Scratch, address, round_up
from seqmodels._core.trellis.batch cimport begin_in_logs
from seqmodels._core.trellis.feed cimport Feed, load, seek
from seqmodels._core.trellis.logspace cimport shift_to_zero
from seqmodels._core.trellis.transitions cimport Chain

import numpy as np


def filtered(Batch batch, before, marginals):
    """Fill the marginals of one sequence, which is not empty.

    `before` is None at its start, or else the log probability of each history, with a column for
    each state. Returns the number of positions that some path reaches, their log probability
    given `before`, and the last one's histories.
    """
    return filter_in_logs(batch, before, NULL, address(marginals))


cdef tuple filter_in_logs(Batch batch, before, double *kept, double *marginals):
    """`kept` gets every position's scores, less a constant for each; either output may be NULL."""
    cdef const Chain *chain = batch.chain
    cdef const Steps *steps = &chain.logs.steps
    cdef int64_t nodes = chain.nodes, length = batch.longest, first = 0, stop, t, work_done = 0
    cdef int64_t block = min(length, 1 + 2048 // nodes)
    cdef Scratch rows = Scratch(block * nodes)
    cdef Scratch scratch = Scratch(4 * round_up(nodes, 8) + 8 * max(steps.fan_width, nodes) + 8)
    cdef double log_prob = 0, part, shift = 0
    cdef bint has_begun = before is not None
    cdef Feed feed
    cdef Lane lane
    histories = np.full((steps.rows, steps.width), -INFINITY)
    if has_begun:
        histories[:, :steps.states] = before
    cdef double *last = address(histories)
    batch.source.require_scaled()
    buffers = batch.source.equip(&feed, 1, block)  # no-cython-lint
    with nogil:
        batch.source.aim(&feed, batch.starts[0], 1)
        while first < length:
            stop, part = min(length, first + block), 0
            load(&feed, first, stop, False)
            for t in range(first, stop):
                seek(&feed, &lane, t, False)
                lane.scores = rows.data + (t - first) * nodes
                if t or has_begun:
                    shift = chain.kernels.log_step(
                        steps, steps.arcs, lane.scores - nodes if t > first else last,
                        lane.emissions + lane.symbol[0] * steps.width, lane.scores, scratch.data,
                    )
                else:
                    begin_in_logs(chain, &lane)
                    shift = shift_to_zero(lane.scores, nodes)
                if shift == -INFINITY:
                    with gil:
                        return t, -INFINITY, histories
                part += shift
                poll_interrupt(&work_done, 8 * chain.step_cost)
            memcpy(last, lane.scores, nodes * sizeof(double))
            if kept:
                memcpy(kept + first * nodes, rows.data, (stop - first) * nodes * sizeof(double))
            if marginals:
                shift = normalise(chain, rows.data, stop - first, marginals + first * steps.states)
            log_prob, first = log_prob + part, stop
    return length, log_prob + shift, histories[:, :steps.states] - shift


cdef double normalise(
    const Chain *chain, double *logs, int64_t n, double *marginals
) noexcept nogil:
    """From the log scores of `n` positions to their marginals. Returns the last one's log sum."""
    cdef const Steps *steps = &chain.logs.steps
    cdef int64_t t, row, c
    cdef double total = 1
    cdef double *scores
    chain.kernels.exp_all(logs, n * chain.nodes)
    for t in range(n):
        scores, total = logs + t * chain.nodes, 0
        for row in range(1, steps.rows):
            for c in range(steps.states):
                scores[c] += scores[row * steps.width + c]
        for c in range(steps.states):
            total += scores[c]
        for c in range(steps.states):
            marginals[t * steps.states + c] = scores[c] / total
    return log(total)
