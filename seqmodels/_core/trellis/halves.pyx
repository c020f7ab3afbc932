"""Forward-backward on a long sequence of a bigram, from both ends to the middle and back.

The late half is a sequence of the mirrored model. That is no more work, and the halves can run on
two cores, or on one core fill each other's waits, with the same bytes either way.
"""

from libc.math cimport INFINITY, NAN, isnan, log

from seqmodels._core.base.denormals cimport flush_denormals, restore_denormals
from seqmodels._core.base.dispatch cimport TOLERANCE, Lane, Steps
from seqmodels._core.trellis.logspace cimport forward_in_logs, last_logs, softmax
from seqmodels._core.trellis.scaled cimport backward, forward

from seqmodels._core.base.threads import run_all

cdef enum:
    LEAST_THREADED = 1 << 21  # in the units of step_cost

ctypedef int (*Pass)(Track *, int) except -1 nogil


cdef double sum_halves(Track *halves, int64_t threads, owner) except? -1:
    """Returns the log-likelihood. `owner` holds all the memory that the tracks point to."""
    halves[0].counts.ends = halves[1].counts.ends = NULL  # they end in the middle
    on_both(forward, halves, threads, owner)
    cdef double log_prob = meet(halves)
    if isnan(log_prob):
        on_both(finish_in_logs, halves, threads, owner)
        log_prob = meet(halves)
    halves[0].log_scale = halves[1].log_scale = log_prob
    if halves.lane.keep:
        on_both(backward, halves, threads, owner)
    return log_prob


cdef int on_both(Pass run, Track *halves, int64_t threads, owner) except -1:
    if threads < 2 or 2 * halves.length * halves.chain.step_cost < LEAST_THREADED:
        return flushing(run, halves, 2)
    # After Ctrl-C a thread may outlive this call, so its work holds on to the owner.
    run_all(lambda work: on_own_stack(run, &halves[<int>work[0]]), [(0, owner), (1, owner)], 2)
    return 0


cdef int flushing(Pass run, Track *tracks, int n_tracks) except -1:
    cdef unsigned mode = flush_denormals(True)
    try:
        with nogil:
            run(tracks, n_tracks)
    finally:
        restore_denormals(mode)
    return 0


cdef int on_own_stack(Pass run, Track *shared) except -1:
    """Two threads would otherwise write to one line of the cache at every step."""
    cdef Track track = shared[0]
    cdef Lane lane = shared.lane[0]
    track.lane = &lane
    flushing(run, &track, 1)
    track.lane = shared.lane
    shared[0], shared.lane[0] = track, lane
    return 0


cdef int finish_in_logs(Track *tracks, int n_tracks) except -1 nogil:
    cdef int k
    for k in range(n_tracks):
        if not tracks[k].is_in_logs:
            forward_in_logs(tracks + k)
    return 0


cdef double meet(Track *halves) noexcept nogil:
    """The log-likelihood, by the step between two halves; NaN if their floors may matter to it.

    That step takes the late half's scores for its emissions. Also sets each half's `gamma`.
    """
    cdef Track *early = halves
    cdef Track *late = halves + 1
    cdef const Steps *steps = &early.chain.logs.steps
    cdef int64_t n, nodes = early.chain.nodes
    cdef double *before = early.spare + nodes
    cdef double *after = late.spare + nodes
    cdef double total = last_logs(early, before) + last_logs(late, after)
    total += early.chain.kernels.log_step(
        steps, steps.arcs, before, after, late.gamma, early.scratch
    )
    total += softmax(late, late.gamma)
    cdef double doubt = 4 * nodes * (early.lane.bound + late.lane.bound)
    if early.log_scale + late.log_scale == -INFINITY:
        return -INFINITY
    if doubt and not log(doubt) + early.lane.steps.arc_shift < total + log(TOLERANCE):
        return NAN
    if early.lane.keep and total > -INFINITY:
        for n in range(nodes):
            early.gamma[n] = late.gamma[n]
        early.chain.kernels.log_step_back(
            steps, steps.arcs, before, early.gamma, early.counts.arc_sums, early.counts.arcs,
            early.scratch,
        )
    return early.log_scale + late.log_scale + total
