"""Forward-backward on scaled probabilities, a block of positions at a time.

The forward pass proves as it goes that underflow has not mattered (simd/scaling.h), and hands the
blocks where it cannot to logspace.pyx. The backward pass takes each block the way that forward
did. Between blocks it carries the marginals of the nodes, which suit both ways.

Tracks come longest first, and those that have the same positions take them together.
"""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, M_LN2, log
from libc.string cimport memcpy, memset

from seqmodels._core.base.dispatch cimport PERIOD, TILE, TOLERANCE, Lane, Scale
from seqmodels._core.trellis.batch cimport sweep
from seqmodels._core.trellis.feed cimport load, seek
from seqmodels._core.trellis.logspace cimport backward_in_logs, forward_in_logs, repair, softmax
from seqmodels._core.trellis.track cimport SCALED, Checkpoint, aim_outputs, row_at, stop_of
from seqmodels._core.trellis.transitions cimport Chain


cdef int forward(Track *tracks, int n_tracks) except -1 nogil:
    """Leaves each lane's scores at its last position."""
    cdef int64_t block = 0, first = 0, last, together
    cdef int64_t since[TILE]
    cdef int k
    cdef Track *track
    if tracks.chain.logs.steps.arc_step:
        return forward_in_logs(tracks)
    while first < tracks.length:
        together = tracks.length if n_tracks > 1 else 0
        for k in range(n_tracks):
            track = tracks + k
            since[k] = -1
            if first < track.length and not track.is_in_logs:
                enter(track, block)
                since[k] = track.lane.position
            together = min(together, stop_of(track, block) - 1) if since[k] >= 0 else 0
        sweep(
            tracks.chain.kernels.forward, tracks.chain, tracks.lane, n_tracks,
            together - since[0] if together else 0, &tracks.work_done,
        )
        for k in range(n_tracks):
            if since[k] < 0:
                continue
            track = tracks + k
            last = stop_of(track, block) - 1
            if track.lane.position < last:
                sweep(
                    track.chain.kernels.forward, track.chain, track.lane, 1,
                    last - track.lane.position, &track.work_done,
                )
            track.log_scale += (
                track.lane.shift + track.lane.exponent * M_LN2
                + (last - since[k]) * track.lane.steps.arc_shift
            )
            if track.lane.is_lost:
                repair(track, block)
        block, first = block + 1, first + tracks.block
    return 0


cdef int enter(Track *track, int64_t block) except -1 nogil:
    """Make the lane ready for the steps of a block."""
    cdef Lane *lane = track.lane
    cdef int64_t slot = 0, first = block * track.block
    cdef Checkpoint *checkpoint
    load(track.feed, first, stop_of(track, block), True)
    seek(track.feed, lane, max(first - 1, 0), True)
    lane.shift, lane.exponent = 0, 0
    if lane.keep:
        track.forms[block] = SCALED
    if block == 0:
        begin(track)
    elif track.budget:
        while not block >> slot & 1:
            slot += 1
        checkpoint = &track.checkpoints[slot]
        checkpoint.block, checkpoint.bound = block, lane.bound
        checkpoint.log_scale = track.log_scale
        memcpy(checkpoint.scores, lane.scores, track.chain.nodes * sizeof(double))
    return 0


cdef void begin(Track *track) noexcept nogil:
    cdef const Chain *chain = track.chain
    cdef Lane *lane = track.lane
    cdef int64_t n, width = chain.scaled.steps.width, first = chain.nodes - width
    cdef const double *emitted = lane.emissions + lane.symbol[0] * width
    cdef double floor = chain.scaled.steps.floor
    lane.scores, lane.stride, lane.is_lost = track.rows, track.stride, False
    if first:
        memset(lane.scores, 0, first * sizeof(double))
    for n in range(width):
        lane.scores[first + n] = chain.scaled.start[n] * emitted[n] + floor
    lane.bound = floor * (PERIOD * chain.nodes)
    track.log_scale = chain.start_shift + lane.shifts[lane.symbol[0]]
    if lane.keep:
        lane.scales[0] = Scale(1, 2 * lane.bound)


cdef double close(Track *track) except? -1 nogil:
    """The log-likelihood of a whole sequence after `forward`. Also sets `gamma`."""
    cdef const Chain *chain = track.chain
    cdef int64_t n
    cdef double total
    if not track.is_in_logs:
        total = weigh(track, track.lane.scores, 2 * track.lane.bound, chain.scaled.end)
        if total * TOLERANCE > track.lane.bound + 2 * chain.nodes * DBL_MIN:
            return track.log_scale + log(total) + chain.end_shift
        forward_in_logs(track)
    for n in range(chain.nodes):
        track.gamma[n] = track.lane.scores[n] + chain.logs.end[n]
    return track.log_scale + softmax(track, track.gamma)


cdef double weigh(
    Track *track, const double *alphas, double least, const double *betas
) noexcept nogil:
    """Set `gamma` in proportion to alpha times beta, and return the sum of those."""
    cdef int64_t n, nodes = track.chain.nodes
    cdef double *gamma = track.gamma
    cdef double even = 0, odd = 0, share
    for n in range(nodes):
        gamma[n] = (alphas[n] if alphas[n] > least else 0) * betas[n]
    for n in range(0, nodes, 2):
        even, odd = even + gamma[n], odd + gamma[n + 1]
    if track.lane.keep and even + odd > 0:
        share = even + odd
        for n in range(nodes):
            gamma[n] /= share
    return even + odd


cdef int backward(Track *tracks, int n_tracks) except -1 nogil:
    """From `gamma` at each track's last position. A `log_scale` of -inf marks one with no path."""
    cdef int64_t block, first, together
    cdef bint is_scaled[TILE]
    cdef bint all_are
    cdef int k
    cdef Track *track
    for k in range(n_tracks):
        use_last(tracks + k)
    for block in range((tracks.length - 1) // tracks.block, -1, -1):
        first, together, all_are = max(block * tracks.block - 1, 0), tracks.length, True
        for k in range(n_tracks):
            track = tracks + k
            is_scaled[k] = False
            if block * track.block < track.length and track.log_scale > -INFINITY:
                if track.forms[block] == SCALED:
                    is_scaled[k] = True
                    enter_from_end(track, block)
                else:
                    backward_in_logs(track, block)
            all_are &= is_scaled[k]
            together = min(together, stop_of(track, block) - 1)
        if not all_are:
            together = first
        for k in range(n_tracks):
            track = tracks + k
            if is_scaled[k] and track.lane.position > together:
                sweep(
                    track.chain.kernels.backward, track.chain, track.lane, 1,
                    track.lane.position - together, &track.work_done,
                )
        sweep(
            tracks.chain.kernels.backward, tracks.chain, tracks.lane, n_tracks, together - first,
            &tracks.work_done,
        )
        for k in range(n_tracks):
            if is_scaled[k]:
                leave(tracks + k, block)
            if is_counted(tracks + k) and block * tracks.block < tracks[k].length:
                count_block(tracks + k, block)
    for k in range(n_tracks):
        track = tracks + k
        if track.counts.starts and track.log_scale > -INFINITY:
            first = track.chain.nodes - track.lane.steps.width
            add(track.gamma + first, track.lane.steps.width, track.counts.starts)
    return 0


cdef void use_last(Track *track) noexcept nogil:
    cdef int64_t t, last = track.length - 1
    cdef Lane *lane = track.lane
    if track.log_scale == -INFINITY:
        for t in range(track.length if track.marginals and not track.counts_blocks else 0):
            aim_outputs(track, t)
            memset(lane.marginals, 0, lane.steps.states * sizeof(double))
        return
    memcpy(track.edge, lane.scores, track.chain.nodes * sizeof(double))
    if track.counts.ends:
        add(track.gamma, track.chain.nodes, track.counts.ends)
    if lane.emission_counts:
        seek(track.feed, lane, last, True)
    aim_outputs(track, last)
    track.chain.kernels.give_marginals(lane, track.gamma)


cdef int enter_from_end(Track *track, int64_t block) except -1 nogil:
    cdef Lane *lane = track.lane
    cdef int64_t n, nodes = track.chain.nodes, first = block * track.block
    cdef int64_t last = stop_of(track, block) - 1
    cdef const double *gamma = track.gamma
    cdef const double *alphas = track.edge
    for n in range(nodes):
        lane.beta[n] = gamma[n] / max(alphas[n], DBL_MIN)
    if block:  # the marginals may take that position's place
        memcpy(track.edge, row_at(track, first - 1), nodes * sizeof(double))
    load(track.feed, first, last + 1, True)
    seek(track.feed, lane, last, True)
    aim_outputs(track, last)
    lane.scores, lane.stride = row_at(track, last), track.stride
    lane.weighted = track.weighted + (1 + last - first) * nodes * lane.counts_arcs
    return 0


cdef void leave(Track *track, int64_t block) noexcept nogil:
    """Count the arcs of a block that the lane has gone back through, and set `gamma`."""
    cdef Lane *lane = track.lane
    cdef int64_t n_steps = stop_of(track, block) - 1 - lane.position
    if lane.counts_arcs and n_steps:
        track.chain.kernels.count_arcs(
            lane.steps, lane.scores, lane.weighted + track.chain.nodes, n_steps,
            track.counts.arc_sums,
        )
    if block or lane.counts_arcs and n_steps:
        weigh(
            track, track.edge if block else lane.scores,
            lane.scales[lane.position // PERIOD].least, lane.beta,
        )


cdef inline bint is_counted(const Track *track) noexcept nogil:
    return track.counts_blocks and track.log_scale > -INFINITY


cdef int count_block(Track *track, int64_t block) except -1 nogil:
    """Hand a block's marginals to the feed. The row before them ends the block to come."""
    cdef int64_t states = track.lane.marginal_step
    track.feed.count(
        track.feed, block * track.block, stop_of(track, block), track.marginals + states,
        track.counts.emissions,
    )
    memcpy(track.marginals + track.block * states, track.marginals, states * sizeof(double))
    track.origin -= track.block
    return 0


cdef inline void add(const double *values, int64_t n, double *totals) noexcept nogil:
    cdef int64_t k
    for k in range(n):
        totals[k] += values[k]
