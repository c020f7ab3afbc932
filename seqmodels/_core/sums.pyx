"""Sums over all paths: likelihoods, marginals and expected counts, by forward-backward.

This module finds each sequence its memory, and scaled.pyx takes it through. A long sequence of a
bigram is taken as two halves, from both ends to the middle and back. That is no more work, and the
halves can run on two cores, or on one core fill each other's waits, with the same bytes either way.
"""

cimport cython
from libc.math cimport INFINITY, NAN, isnan, log
from libc.stdint cimport int64_t

from seqmodels._core.batch cimport Batch, Group
from seqmodels._core.denormals cimport flush_denormals, restore_denormals
from seqmodels._core.dispatch cimport PERIOD, TILE, TOLERANCE, Lane, Scale, Steps
from seqmodels._core.feed cimport Feed, Scores, Symbols
from seqmodels._core.logspace cimport forward_in_logs, last_logs, softmax
from seqmodels._core.scaled cimport backward, close, forward
from seqmodels._core.scratch cimport Scratch, address, aligned, round_up
from seqmodels._core.track cimport Checkpoint, Tallies, Track
from seqmodels._core.transitions cimport Chain, Transitions

import numpy as np

from seqmodels._core.threads import run_all

cdef enum:
    BLOCK_DOUBLES = 4096
    LEAST_HALVED = 2048  # positions
    LEAST_THREADED = 1 << 21  # in the units of step_cost
    MOST_CHECKPOINTS = 64

ctypedef int (*Pass)(Track *, int) except -1 nogil


def sum_paths(Batch batch, double[::1] log_probs, double[:, ::1] marginals, int threads):
    """Fill `log_probs`, which starts as zeros, and any `marginals`, indexed like the source."""
    Sums(batch, marginals, None, threads).run(&log_probs[0])


def lone_posteriors(Batch batch, double[::1] log_probs, int threads):
    """The marginals of a bigram's one sequence, in the memory that its forward scores had.

    Fresh memory costs as much as a sweep. The scores' rows are padded, so the marginals start
    further in, by so much that none is written over a score that is yet to be used.
    """
    cdef int64_t length = batch.longest, width = batch.chain.nodes
    cdef int64_t states = batch.transitions.states
    cdef int64_t early = length - length // 2 if is_halved(batch.chain, length) else length
    cdef int64_t gap = 0 if width == states else 1
    memory = aligned(((length + 2 * gap) * width,))
    cdef int64_t skip = early * (width - states) + gap * width
    marginals = memory[skip:skip + length * states].reshape(length, states)
    cdef Sums sums = Sums(batch, marginals, None, threads, memory)
    sums.gap = 2 * gap
    sums.run(&log_probs[0])
    return marginals


cdef inline bint is_halved(const Chain *chain, int64_t length) noexcept nogil:
    return length >= LEAST_HALVED and chain.logs.steps.rows == 1 and not chain.logs.steps.arc_step


def expected_counts(
    Batch batch, double[::1] log_probs, double[:, ::1] marginals, steps, int threads
):
    """Also the counts of starts, transitions, emissions (by symbol, then state) and ends.

    If each step has its own arcs, their counts are added to `steps`: (B or 1, T - 1, S, S).
    """
    cdef Counts counts = Counts(batch, batch.transitions, steps)
    cdef Sums sums = Sums(batch, marginals, counts, threads)
    sums.run(&log_probs[0])
    starts, arcs, emitted, ends = counts.unpadded()
    if sums.mirror_counts is not None:
        late_ends, late_arcs, late_emitted, _ = sums.mirror_counts.unpadded()
        arcs += batch.transitions.unreversed(late_arcs)
        emitted += late_emitted
        ends += late_ends
    return starts, arcs, emitted, ends


@cython.final
cdef class Counts:
    """Expected counts, in the padded layout of the trellis."""

    cdef Transitions transitions
    cdef tuple arrays
    cdef Tallies tallies
    cdef bint shares_steps  # all the sequences add to the same ones

    def __init__(self, Batch batch, Transitions transitions, steps):
        cdef int64_t width = transitions.width, n_arcs = transitions.n_arcs, n_symbols = 0
        if isinstance(batch.source, Symbols):
            n_symbols = len(batch.source.table.table)
        sizes = width, transitions.nodes, n_symbols * width, n_arcs, n_arcs
        self.transitions, self.arrays = transitions, tuple([zeros(size) for size in sizes])
        self.tallies = Tallies(
            address(self.arrays[0]), address(self.arrays[1]), address(self.arrays[2]),
            address(self.arrays[3]), address(self.arrays[4]), NULL,
        )
        if steps is not None:
            self.tallies.steps, self.shares_steps = address(steps), len(steps) == 1

    cdef tuple unpadded(self):
        cdef Transitions transitions = self.transitions
        starts, ends, emissions, arc_sums, arcs = self.arrays
        history = transitions.tables[1].shape[:len(transitions.tables[1].shape) - 1] or -1
        cdef const double *scaled = transitions.chain.scaled.steps.arcs
        cdef int64_t k
        for k in range(transitions.n_arcs if scaled else 0):
            self.tallies.arcs[k] += self.tallies.arc_sums[k] * scaled[k]
        return (
            starts[:transitions.states],
            transitions.unpadded(arcs),
            emissions.reshape(-1, transitions.width)[:, :transitions.states],
            ends.reshape(-1, transitions.width)[:, :transitions.states].reshape(history),
        )


cdef zeros(int64_t size):
    array = np.zeros(size + 8)
    cdef int64_t skip = -<int64_t>address(array) // 8 & 7  # to the start of a cache line
    return array[skip:skip + size]


cdef struct Seat:  # what a track points to, with room between those of two threads
    Feed feed
    Checkpoint checkpoints[MOST_CHECKPOINTS]


@cython.final
cdef class Sums:
    cdef Batch batch
    cdef Counts counts, mirror_counts
    cdef Transitions mirror
    cdef double *marginals
    cdef int64_t threads, block, padded_length
    cdef int64_t gap  # rows between the scores of two halves
    cdef double *scores
    cdef bint keep
    cdef Track tracks[TILE]
    cdef Lane lanes[TILE]
    cdef Seat seats[TILE]
    cdef Scratch memory, own_scores
    cdef object buffers

    def __init__(
        self, Batch batch, double[:, ::1] marginals, Counts counts, int threads, scores=None
    ):
        cdef const Chain *chain = batch.chain
        cdef const Steps *steps = &chain.logs.steps
        cdef Group group
        cdef int64_t done = 0
        batch.source.require_scaled()
        self.batch, self.counts, self.threads = batch, counts, threads
        if marginals is not None and marginals.shape[0]:
            self.marginals = &marginals[0, 0]
        self.keep = marginals is not None or counts is not None
        if scores is None:
            self.own_scores = Scratch((batch.largest_group if self.keep else 4 * TILE) * chain.nodes)
        self.scores = self.own_scores.data if scores is None else address(scores)
        if isinstance(batch.source, Scores):
            self.padded_length = (<Scores>batch.source).length
        while batch.group_at(done, &group) and group.lengths[0] >= LEAST_HALVED:
            done += group.size
            if group.size == 1 and is_halved(chain, group.lengths[0]) and self.mirror is None:
                self.mirror = batch.transitions.mirror()
                self.mirror.require_scaled()
                if counts is not None:
                    self.mirror_counts = Counts(batch, self.mirror, None)
        self.block = max(32, BLOCK_DOUBLES // (chain.nodes + steps.arc_step) // PERIOD * PERIOD)
        self.block = min(self.block, 512, round_up(max(batch.longest, 1), PERIOD))
        self.allocate(max(batch.most_lanes, 2 if self.mirror is not None else 1))

    cdef int allocate(self, int n_tracks) except -1:
        cdef const Steps *steps = &self.batch.chain.logs.steps
        cdef int64_t k, slot, nodes = self.batch.chain.nodes, row = round_up(nodes, 8)
        cdef int64_t longest = self.batch.longest, n_blocks = longest // self.block + 1
        cdef int64_t n_slots = (<object>(n_blocks - 1)).bit_length()
        # A mirrored sparse table has fans of its own, but none that is larger than this.
        cdef int64_t n_scratch = 3 * row + 8 * (max(steps.fan_width, steps.width) + 1)
        cdef int64_t n_weighted = row * (self.block + 1 if self.counts is not None else 1)
        cdef int64_t n_scales = round_up(2 * (longest // PERIOD + 1), 8) * self.keep
        cdef int64_t n_forms = round_up(n_blocks, 64) // 8
        cdef int64_t size = (6 + n_slots) * row + n_scratch + n_weighted + n_scales + n_forms
        self.memory = Scratch(n_tracks * size)
        cdef Feed feeds[TILE]
        self.buffers = self.batch.source.equip(feeds, n_tracks, self.block)
        cdef Track *track
        cdef Lane *lane
        for k in range(n_tracks):
            track, lane, self.seats[k].feed = &self.tracks[k], &self.lanes[k], feeds[k]
            track.lane, track.feed, track.block = lane, &self.seats[k].feed, self.block
            track.checkpoints = self.seats[k].checkpoints
            track.gamma = self.memory.data + k * size
            track.edge, lane.beta = track.gamma + row, track.gamma + 2 * row
            track.spare = track.gamma + 3 * row
            for slot in range(n_slots):
                track.checkpoints[slot].scores = track.gamma + (6 + slot) * row
            track.scratch = lane.scratch = track.gamma + (6 + n_slots) * row
            track.weighted = track.scratch + n_scratch
            lane.scales = <Scale *>(track.weighted + n_weighted)
            track.forms = <char *>(track.weighted + n_weighted + n_scales)
            lane.keep, lane.counts_arcs = self.keep, self.counts is not None
            for slot in range(nodes):
                lane.beta[slot] = 0
        return 0

    cdef void seat(
        self, int k, int64_t start, int64_t length, int64_t direction, int64_t place
    ) noexcept nogil:
        """Give track k the positions from `start` on, and the kept scores from `place` on."""
        cdef Track *track = &self.tracks[k]
        cdef Lane *lane = track.lane
        cdef const Chain *chain = self.batch.chain if direction > 0 else &self.mirror.chain
        cdef int64_t nodes = chain.nodes, states = chain.logs.steps.states
        self.batch.source.aim(track.feed, start, direction)
        track.chain, track.length, track.is_in_logs = chain, length, False
        track.budget = length // (2 * self.block) if length >= 8 * self.block else 0
        lane.steps = &chain.logs.steps if chain.logs.steps.arc_step else &chain.scaled.steps
        lane.marginal_step = direction * states
        track.marginals = self.marginals + start * states if self.marginals else NULL
        track.rows, track.stride = self.scores + (place if self.keep else 4 * k) * nodes, nodes
        if direction < 0 and self.keep and self.counts is None:  # they lie as the marginals will
            track.rows, track.stride = track.rows + (self.gap + length - 1) * nodes, -nodes
        if self.counts is None:
            return
        track.counts = self.counts.tallies if direction > 0 else self.mirror_counts.tallies
        lane.emission_counts = track.counts.emissions
        if track.counts.steps:
            start = start % self.padded_length if self.counts.shares_steps else (
                start - start // self.padded_length
            )
            track.counts.steps += start * states * states

    cdef int run(self, double *log_probs) except -1:
        cdef int64_t done = 0, k
        cdef Group group
        cdef unsigned mode
        with nogil:
            while self.batch.group_at(done, &group):
                if group.size == 1 and is_halved(self.batch.chain, group.lengths[0]):
                    with gil:
                        log_probs[group.numbers[0]] = self.by_halves(
                            group.starts[0], group.lengths[0]
                        )
                    done += 1
                    continue
                for k in range(group.size):
                    self.seat(k, group.starts[k], group.lengths[k], 1, k * group.lengths[0])
                mode = flush_denormals(True)
                try:
                    self.sum_whole(&group, log_probs)
                finally:
                    restore_denormals(mode)
                done += group.size
        return 0

    cdef int sum_whole(self, const Group *group, double *log_probs) except -1 nogil:
        cdef int k
        forward(self.tracks, group.size)
        for k in range(group.size):
            self.tracks[k].log_scale = log_probs[group.numbers[k]] = close(&self.tracks[k])
        return backward(self.tracks, group.size) if self.keep else 0

    cdef double by_halves(self, int64_t start, int64_t length) except? -1:
        cdef int64_t late = length // 2
        self.seat(0, start, length - late, 1, 0)
        self.seat(1, start + length - 1, late, -1, length - late)
        self.tracks[0].counts.ends = self.tracks[1].counts.ends = NULL
        self.on_both(forward)
        cdef double log_prob = meet(self.tracks)
        if isnan(log_prob):
            self.on_both(finish_in_logs)
            log_prob = meet(self.tracks)
        self.tracks[0].log_scale = self.tracks[1].log_scale = log_prob
        if self.keep:
            self.on_both(backward)
        return log_prob

    cdef int on_both(self, Pass run) except -1:
        cdef int64_t cost = 2 * self.tracks[0].length * self.batch.chain.step_cost
        if self.threads < 2 or cost < LEAST_THREADED:
            return flushing(run, self.tracks, 2)
        run_all(lambda k: on_own_stack(run, &self.tracks[<int>k]), range(2), 2)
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
    total += early.chain.kernels.log_step(steps, steps.arcs, before, after, late.gamma, early.scratch)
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
