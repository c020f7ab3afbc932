"""Sums over all paths: likelihoods, marginals and expected counts, by forward-backward.

With probabilities, and e for the emissions (the inner loops are in simd/sweeps.h and backward.h):

    alpha[0][c]  = start[c] * e[0][c]
    alpha[t][c]  = (sum over a of alpha[t-1][a] * arc[a][c]) * e[t][c]
    beta[T-1][a] = end[a]
    beta[t][a]   = sum over c of arc[a][c] * e[t+1][c] * beta[t+1][c]

The likelihood is the sum over c of alpha[T-1][c] * end[c], and a marginal is alpha * beta divided
by it. For T positions and S states, the time is O(T S^2) for a bigram, O(T S^n) for an n-gram, and
O(T (S + arcs)) for a sparse table. Marginals and counts keep alpha for every position; the
likelihood alone does not.

This module allocates each sequence's memory, and scaled.pyx runs the two passes, with scaling
against underflow. A long sequence of a bigram is worked from both ends, by halves.pyx.
"""

cimport cython
from libc.stdint cimport int64_t

from seqmodels._core.base.denormals cimport flush_denormals, restore_denormals
from seqmodels._core.base.dispatch cimport PERIOD, TILE, Lane, Scale, Steps
from seqmodels._core.base.scratch cimport Scratch, address, aligned, round_up
from seqmodels._core.trellis.batch cimport Batch, Group
from seqmodels._core.trellis.counts cimport PaddedCounts
from seqmodels._core.trellis.feed cimport Feed, Scores
from seqmodels._core.trellis.halves cimport LEAST_HALVED, early_half, is_halved, sum_halves
from seqmodels._core.trellis.scaled cimport backward, close, forward
from seqmodels._core.trellis.track cimport Checkpoint, Track
from seqmodels._core.trellis.transitions cimport Chain, Transitions

cdef enum:
    BLOCK_DOUBLES = 4096
    MOST_CHECKPOINTS = 64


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
    cdef int64_t early = early_half(length) if is_halved(batch.chain, length) else length
    cdef int64_t gap = 0 if width == states else 1
    memory = aligned(((length + 2 * gap) * width,))
    cdef int64_t skip = early * (width - states) + gap * width
    marginals = memory[skip:skip + length * states].reshape(length, states)
    cdef Sums sums = Sums(batch, marginals, None, threads, memory)
    sums.gap = 2 * gap
    sums.run(&log_probs[0])
    return marginals


def expected_counts(
    Batch batch, double[::1] log_probs, double[:, ::1] marginals, steps, int threads
):
    """Also the counts of starts, transitions, emissions and ends.

    Emissions are counted by symbol, then state; or they are an emission family's statistics.
    If each step has its own arcs, their counts are added to `steps`: (B or 1, T - 1, S, S).
    """
    cdef PaddedCounts counts = PaddedCounts(batch.source, batch.transitions, steps)
    cdef Sums sums = Sums(batch, marginals, counts, threads)
    sums.run(&log_probs[0] if batch.n_sequences else NULL)
    starts, arcs, emitted, ends = counts.unpadded()
    if sums.mirror_counts is not None:
        late_ends, late_arcs, late_emitted, _ = sums.mirror_counts.unpadded()
        arcs += batch.transitions.unreversed(late_arcs)
        emitted += late_emitted
        ends += late_ends
    return starts, arcs, emitted, ends


cdef struct Seat:  # what a track points to, with room between those of two threads
    Feed feed
    Checkpoint checkpoints[MOST_CHECKPOINTS]


@cython.final
cdef class Sums:
    cdef Batch batch
    cdef PaddedCounts counts, mirror_counts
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
    cdef object buffers, outputs

    def __init__(
        self, Batch batch, double[:, ::1] marginals, PaddedCounts counts, int threads, scores=None
    ):
        cdef const Chain *chain = batch.chain
        cdef const Steps *steps = &chain.logs.steps
        cdef Group group
        cdef int64_t done = 0
        batch.source.require_scaled()
        self.batch, self.counts, self.threads = batch, counts, threads
        self.outputs = marginals, scores
        if marginals is not None and marginals.shape[0]:
            self.marginals = &marginals[0, 0]
        self.keep = marginals is not None or counts is not None
        cdef int64_t n_rows = batch.largest_group if self.keep else 4 * TILE
        if scores is None:
            self.own_scores = Scratch(n_rows * chain.nodes)
        self.scores = self.own_scores.data if scores is None else address(scores)
        if isinstance(batch.source, Scores):
            self.padded_length = (<Scores>batch.source).length
        while batch.group_at(done, &group) and group.lengths[0] >= LEAST_HALVED:
            done += group.size
            if group.size == 1 and is_halved(chain, group.lengths[0]) and self.mirror is None:
                self.mirror = batch.transitions.mirror()
                self.mirror.require_scaled()
                if counts is not None:
                    self.mirror_counts = PaddedCounts(batch.source, self.mirror, None)
        # Backward reads every block but the last again, so costly scores take larger blocks.
        cdef int64_t doubles = BLOCK_DOUBLES * (4 if batch.source.cost else 1)
        self.block = max(32, doubles // (chain.nodes + steps.arc_step) // PERIOD * PERIOD)
        self.block = min(self.block, 512, round_up(max(batch.longest, 1), PERIOD))
        self.allocate(max(batch.most_lanes, 2 if self.mirror is not None else 1))

    cdef int allocate(self, int n_tracks) except -1:
        cdef const Steps *steps = &self.batch.chain.logs.steps
        cdef int64_t k, slot, nodes = self.batch.chain.nodes, row = round_up(nodes, 8)
        cdef int64_t longest = self.batch.longest, n_blocks = longest // self.block + 1
        cdef int64_t n_slots = (<object>(n_blocks - 1)).bit_length()
        # A mirrored sparse table has fans of its own, but none that is larger than this.
        cdef int64_t n_scratch = 4 * row + 8 * (max(steps.fan_width, steps.width) + 1)
        cdef int64_t n_weighted = row * (self.block + 1 if self.counts is not None else 1)
        cdef int64_t n_scales = round_up(2 * (longest // PERIOD + 1), 8) * self.keep
        cdef int64_t n_forms = round_up(n_blocks, 64) // 8
        cdef bint counts_blocks = self.counts is not None and self.batch.source.blank.count != NULL
        cdef int64_t n_marginals = round_up((self.block + 1) * steps.states, 8) * counts_blocks
        cdef int64_t size = (
            (6 + n_slots) * row + n_scratch + n_weighted + n_scales + n_forms + n_marginals
        )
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
            track.counts_blocks = counts_blocks
            track.marginals = track.gamma + size - n_marginals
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
        if track.counts_blocks:
            lane.marginal_step, track.origin = states, (length - 1) // self.block * self.block - 1
        else:
            lane.marginal_step = direction * states
            track.marginals = self.marginals + start * states if self.marginals else NULL
        track.rows, track.stride = self.scores + (place if self.keep else 4 * k) * nodes, nodes
        if direction < 0 and self.keep and self.counts is None:  # they lie as the marginals will
            track.rows, track.stride = track.rows + (self.gap + length - 1) * nodes, -nodes
        if self.counts is None:
            return
        track.counts = self.counts.tallies if direction > 0 else self.mirror_counts.tallies
        lane.emission_counts = NULL if track.counts_blocks else track.counts.emissions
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
        cdef int64_t early = early_half(length)
        self.seat(0, start, early, 1, 0)
        self.seat(1, start + length - 1, length - early, -1, early)
        return sum_halves(self.tracks, self.threads, self)
