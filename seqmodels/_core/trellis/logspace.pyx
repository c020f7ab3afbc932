"""Forward-backward in log space, for the stretches where underflow may matter.

When the scaled forward pass gets lost (simd/scaling.h), `repair` goes back to a checkpoint and does
the blocks since then in logs, twice: from the scores that were certain, and from the most that the
others could have held. If the second part comes to nothing, the scaled pass goes on. If not, it
tries an older checkpoint. A sequence that would take too many repairs is done in logs as a whole.
"""

from libc.math cimport INFINITY, log
from libc.string cimport memcpy, memset

from seqmodels._core.base.dispatch cimport NEGLIGIBLE, PERIOD, TOLERANCE, Lane, Steps
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.trellis.batch cimport begin_in_logs
from seqmodels._core.trellis.feed cimport load, seek
from seqmodels._core.trellis.track cimport (
    LOGS, LOGS_THEN_SCALED, Checkpoint, aim_outputs, row_at, stop_of,
)

cdef enum:
    COST = 8  # of a step in logs, in scaled steps


cdef double shift_to_zero(double *logs, int64_t n) noexcept nogil:
    """Subtract the maximum, and return it."""
    cdef double top = -INFINITY
    cdef int64_t k
    for k in range(n):
        top = max(top, logs[k])
    if top > -INFINITY:
        for k in range(n):
            logs[k] -= top
    return top


cdef double softmax(const Track *track, double *logs) noexcept nogil:
    """Turn a position's log scores into shares of their sum, and return the log of that."""
    cdef int64_t n, nodes = track.chain.nodes
    cdef double top = shift_to_zero(logs, nodes), total = 0
    track.chain.kernels.exp_all(logs, nodes)
    if top == -INFINITY:
        return top
    for n in range(nodes):
        total += logs[n]
    for n in range(nodes):
        logs[n] /= total
    return top + log(total)


cdef double logs_above(
    const Track *track, const double *scores, double least, double *logs
) noexcept nogil:
    """The logs of the scaled scores that are more than floor, less the maximum that is returned."""
    cdef int64_t n
    for n in range(track.chain.nodes):
        logs[n] = scores[n] if scores[n] > least else 0
    track.chain.kernels.log_all(logs, track.chain.nodes)
    return shift_to_zero(logs, track.chain.nodes)


cdef double last_logs(Track *track, double *logs) noexcept nogil:
    """The log scores where forward ended, less what is returned and the track's `log_scale`."""
    if not track.is_in_logs:
        return logs_above(track, track.lane.scores, 2 * track.lane.bound, logs)
    memcpy(logs, track.lane.scores, track.chain.nodes * sizeof(double))
    return 0


cdef double cross(
    Track *track, int64_t first, int64_t last, double *scores, bint keep
) except? -1 nogil:
    """Take log scores from just before block `first` to the end of block `last`, in place.

    Returns all that was taken out of them. Block 0 needs no scores: it sets out from the start.
    """
    cdef const Steps *steps = &track.chain.logs.steps
    cdef Lane lane
    cdef double *before = scores
    cdef double *other = track.spare + 2 * track.chain.nodes
    cdef int64_t block, t
    cdef double total = 0, part
    for block in range(first, last + 1):
        load(track.feed, block * track.block, stop_of(track, block), False)
        if total == -INFINITY:
            continue  # the rest is read only to be checked
        part = 0
        for t in range(block * track.block, stop_of(track, block)):
            seek(track.feed, &lane, t, False)
            lane.scores = row_at(track, t) if keep else other if before == scores else scores
            if t == 0:
                begin_in_logs(track.chain, &lane)
                part += shift_to_zero(lane.scores, track.chain.nodes)
            else:
                part += track.chain.kernels.log_step(
                    steps, lane.arcs if steps.arc_step else steps.arcs, before,
                    lane.emissions + lane.symbol[0] * steps.width, lane.scores, track.scratch,
                )
            before = lane.scores
            poll_interrupt(&track.work_done, COST * track.chain.step_cost)
        total += part
        if keep:
            track.forms[block] = LOGS
    if before != scores:
        memcpy(scores, before, track.chain.nodes * sizeof(double))
    return total


cdef int forward_in_logs(Track *track) except -1 nogil:
    """The whole forward pass."""
    cdef int64_t last = (track.length - 1) // track.block
    track.is_in_logs, track.lane.bound, track.lane.scores = True, 0, track.spare
    track.log_scale = cross(track, 0, last, track.spare, track.lane.keep)
    return 0


cdef int repair(Track *track, int64_t block) except -1 nogil:
    """Mend a lane that is lost at the end of this block."""
    cdef int64_t slot = 0, first = block + 1, cost
    cdef const Checkpoint *checkpoint
    while first:
        checkpoint = &track.checkpoints[slot] if block >> slot else NULL
        slot += 1
        if checkpoint and checkpoint.block >= first:
            continue
        first = checkpoint.block if checkpoint else 0
        cost = (block + 1 - first) * (2 if checkpoint else 1)
        if cost > track.budget:
            break
        track.budget -= cost
        if repaired_from(track, checkpoint, block):
            return 0
    return forward_in_logs(track)


cdef int repaired_from(Track *track, const Checkpoint *checkpoint, int64_t block) except -1 nogil:
    """Returns whether that checkpoint, or with NULL the start, was early enough."""
    cdef int64_t n, nodes = track.chain.nodes, first = checkpoint.block if checkpoint else 0
    cdef Lane *lane = track.lane
    cdef double *certain = track.spare
    cdef double *doubtful = track.spare + nodes
    cdef double least, score, log_scale = 0, log_doubt = -INFINITY, excess = 0
    if checkpoint:
        least = 2 * checkpoint.bound
        for n in range(nodes):
            score = checkpoint.scores[n]
            certain[n] = min(score, least) if score < least / NEGLIGIBLE else 0
        log_doubt = logs_above(track, certain, 0, doubtful)
        log_scale = logs_above(track, checkpoint.scores, least, certain)
        if log_scale == -INFINITY:
            return False
        if log_doubt > -INFINITY:
            log_doubt += cross(track, first, block, doubtful, False)
    log_scale += cross(track, first, block, certain, lane.keep)
    if log_scale == -INFINITY:
        return False
    for n in range(nodes):
        doubtful[n] = doubtful[n] + (log_doubt - log_scale) if log_doubt > -INFINITY else log_doubt
        if doubtful[n] <= certain[n] + log(NEGLIGIBLE):
            doubtful[n] = -INFINITY
        elif doubtful[n] > log(TOLERANCE * NEGLIGIBLE):
            return False
    track.chain.kernels.exp_all(track.spare, 2 * nodes)
    for n in range(nodes):
        lane.scores[n] = certain[n] + doubtful[n] + lane.steps.floor
        excess += 2 * doubtful[n] + lane.steps.floor
    lane.bound, lane.is_lost = excess, False
    track.log_scale = log_scale + (checkpoint.log_scale if checkpoint else 0)
    if lane.keep:
        track.forms[block] = LOGS_THEN_SCALED
        lane.scales[lane.position // PERIOD].least = 2 * excess
    return True


cdef int backward_in_logs(Track *track, int64_t block) except -1 nogil:
    """Take `gamma` from the block's last position to the one before the block, or to position 0."""
    cdef const Steps *steps = &track.chain.logs.steps
    cdef Lane *lane = track.lane
    cdef int64_t t, first = block * track.block
    cdef const double *before
    cdef double *arcs = track.counts.arcs
    load(track.feed, first, stop_of(track, block), False)
    for t in range(stop_of(track, block) - 1, max(first, 1) - 1, -1):
        before = row_at(track, t - 1)
        if t == first and track.forms[block - 1] != LOGS:
            memcpy(track.edge, before, track.chain.nodes * sizeof(double))
            logs_above(track, before, lane.scales[(t - 1) // PERIOD].least, track.spare)
            before = track.spare
        seek(track.feed, lane, t, False)
        if track.counts.steps:
            memset(arcs, 0, steps.arc_step * sizeof(double))
        track.chain.kernels.log_step_back(
            steps, lane.arcs if steps.arc_step else steps.arcs, before, track.gamma,
            track.counts.arc_sums, arcs, track.scratch,
        )
        if track.counts.steps:
            add_unpadded(steps, arcs, track.counts.steps + (t - 1) * steps.states * steps.states)
        seek(track.feed, lane, t - 1, False)
        aim_outputs(track, t - 1)
        track.chain.kernels.give_marginals(lane, track.gamma)
        poll_interrupt(&track.work_done, COST * track.chain.step_cost)
    return 0


cdef void add_unpadded(const Steps *steps, const double *arcs, double *out) noexcept nogil:
    cdef int64_t a, c
    for a in range(steps.states):
        for c in range(steps.states):
            out[a * steps.states + c] += arcs[a * steps.width + c]
