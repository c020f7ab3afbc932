"""The best path of each sequence, by the Viterbi algorithm.

With log scores, and e for the emissions (the inner loop is in simd/sweeps.h):

    v[0][c] = start[c] + e[0][c]
    v[t][c] = (max over a of v[t-1][a] + arc[a][c]) + e[t][c]

The path is traced back from the best v[T-1][c] + end[c]. For T positions and S states, the time is
O(T S^2) for a bigram, O(T S^n) for an n-gram, and O(T (S + arcs)) for a sparse table. A long
sequence is decoded in windows, with the scores of one window and a checkpoint for each in memory.

Of paths that tie, the one with the lowest last state wins, then the lowest before it, and so on.
Every code path adds a path's scores in the same order, so all give bitwise identical results.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from seqmodels._core.base.dispatch cimport STRETCH, TILE, Kernels, Lane, Steps, kernels_for
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.scratch cimport Scratch
from seqmodels._core.trellis.batch cimport Batch, Group, begin_in_logs, sweep
from seqmodels._core.trellis.feed cimport Feed, load, seek

import numpy as np

cdef enum:
    LOOKAHEAD = 32  # steps after which good paths have nearly always merged


def best_paths(Batch batch, int64_t[::1] states, double[::1] log_probs):
    """Fill `states`, which is indexed like the source, and `log_probs`, which starts as zeros."""
    cdef ViterbiSearch search = ViterbiSearch(batch)
    cdef int64_t done = 0
    cdef Group group
    with nogil:
        while batch.group_at(done, &group):
            done += group.size
            search.find(&group, &states[0], &log_probs[0])


def first_dead_end(Batch batch):
    """The first position of a lone sequence that no path reaches, or else its length."""
    return ViterbiSearch(batch).first_dead_end(batch.starts[0], batch.longest)


@cython.final
cdef class ViterbiSearch:
    cdef Batch batch
    cdef Lane lanes[TILE]
    cdef Feed feeds[TILE]
    cdef Scratch scores
    cdef object buffers
    cdef int64_t window, nodes, work_done
    cdef int64_t n_lanes, capacity  # there is room for so many lanes of so many positions
    cdef bint is_one_vector  # of states, in a dense bigram
    cdef const Kernels *stretching  # for two states, the loops with a stretch in each lane

    def __init__(self, Batch batch):
        cdef const Steps *steps = &batch.chain.logs.steps
        cdef int k
        self.batch, self.nodes = batch, batch.chain.nodes
        self.is_one_vector = (
            self.nodes == batch.chain.kernels.doubles
            and not steps.into.starts and not steps.arc_step
        )
        if self.is_one_vector and self.nodes == 2:
            self.stretching = kernels_for(4)
        self.window = max(256, (1 << 14) // self.nodes)
        if steps.arc_step:
            self.window = max(2 * LOOKAHEAD, (1 << 14) // steps.arc_step)
        self.window -= self.window % TILE
        for k in range(TILE):
            self.lanes[k].steps, self.lanes[k].stride, self.lanes[k].keep = steps, self.nodes, True

    cdef int make_room(self, int n_lanes, int64_t capacity) except -1 nogil:
        if n_lanes > self.n_lanes or capacity > self.capacity:
            with gil:
                self.scores = Scratch(n_lanes * capacity * self.nodes)
                self.buffers = self.batch.source.equip(self.feeds, n_lanes, capacity)
            self.n_lanes, self.capacity = n_lanes, capacity
        return 0

    cdef int begin(self, int k, int64_t start, int64_t n_loaded) except -1 nogil:
        self.batch.source.aim(&self.feeds[k], start, 1)
        load(&self.feeds[k], 0, n_loaded, False)
        seek(&self.feeds[k], &self.lanes[k], 0, False)
        self.lanes[k].scores = self.scores.data + k * self.capacity * self.nodes
        begin_in_logs(self.batch.chain, &self.lanes[k])
        return 0

    cdef int advance(self, int k, int n_lanes, int64_t position) except -1 nogil:
        return sweep(
            self.batch.chain.kernels.viterbi, self.batch.chain, &self.lanes[k], n_lanes,
            position - self.lanes[k].position, &self.work_done,
        )

    cdef int retrace(self, Lane *lanes, int n_lanes, int64_t n_steps) except -1 nogil:
        """Write each lane's states, from its node back. A node of -1 gives states of -1."""
        cdef int64_t k, node, width = lanes.steps.width
        cdef bint all_possible = True
        for k in range(n_lanes):
            node = lanes[k].node
            lanes[k].path[0] = node if node < width else node % width
            all_possible &= node >= 0
        if all_possible:
            return sweep(
                self.batch.chain.kernels.trace, self.batch.chain, lanes, n_lanes, n_steps,
                &self.work_done,
            )
        if n_lanes == 1:
            lanes.path -= n_steps
            memset(lanes.path, -1, n_steps * sizeof(int64_t))
            return 0
        for k in range(n_lanes):
            self.retrace(lanes + k, 1, n_steps)
        return 0

    cdef int find(self, const Group *group, int64_t *states, double *log_probs) except -1 nogil:
        cdef int64_t k, start = group.starts[0], length = group.lengths[0]
        cdef int64_t together = group.lengths[group.size - 1] - 1
        cdef Lane *lane
        if group.size == 1 and self.stretching and length > 8 * STRETCH:
            return self.find_by_stretches(
                start, length, states + start, log_probs + group.numbers[0]
            )
        if group.size == 1 and length > 2 * self.window:
            with gil:
                log_probs[group.numbers[0]] = self.find_by_windows(start, length, states + start)
            return 0
        self.make_room(group.size, length)
        for k in range(group.size):
            self.begin(k, group.starts[k], group.lengths[k])
        self.advance(0, group.size, together)
        for k in range(group.size):
            lane = &self.lanes[k]
            if group.lengths[k] - 1 > together:
                self.advance(k, 1, group.lengths[k] - 1)
            lane.path = states + group.starts[k] + lane.position
            lane.node = best_end(self.batch, lane.scores, &log_probs[group.numbers[k]])
            if lane.position > together:
                self.retrace(lane, 1, lane.position - together)
        return self.retrace(self.lanes, group.size, together)

    cdef int find_by_stretches(
        self, int64_t start, int64_t length, int64_t *path, double *log_prob
    ) except -1 nogil:
        """For two states: see simd/two.h. The first few steps, which fill no word, go as usual.

        The pointers take the front of the path's memory, and each is read before it is lost.
        """
        cdef Lane *lane = self.lanes
        cdef int64_t t, stretch, n_lanes = 2 * self.stretching.doubles
        cdef int64_t head = (length - 1) % (64 * n_lanes)
        cdef uint64_t *pointers = <uint64_t *>path + head
        self.make_room(1, n_lanes * STRETCH + 1)
        self.begin(0, start, head + 1)
        self.advance(0, 1, head)
        memcpy(lane.scores + 2, lane.scores, 2 * sizeof(double))
        lane.scores += 2
        while lane.position < length - 1:
            t = lane.position
            stretch = min(STRETCH, (length - 1 - t) // n_lanes)
            load(self.feeds, t + 1, t + 1 + n_lanes * stretch, False)
            seek(self.feeds, lane, t, False)
            self.stretching.viterbi_of_two(lane, stretch, pointers + (t - head) // 32)
            poll_interrupt(&self.work_done, 4 * n_lanes * stretch)
        path[length - 1] = best_end(self.batch, lane.scores, log_prob)
        if path[length - 1] < 0:
            memset(path, -1, length * sizeof(int64_t))
            return 0
        self.stretching.trace_of_two(pointers, (length - 1 - head) // 64, path + length - 1)
        load(self.feeds, 0, head + 1, False)
        self.trace(0, head, head, path[head], path)
        return 0

    cdef double find_by_windows(self, int64_t start, int64_t length, int64_t *path) except? -1:
        """Viterbi in the memory of one window of steps, and of one position for each window.

        Each window is traced at once, back from the best node a few steps past its end. That guess
        is checked when the true path is known, and a window that it misled is worked out again.
        """
        cdef int64_t window = self.window, nodes = self.nodes, k, node, first
        cdef int64_t n_windows = (length - 1 - LOOKAHEAD) // window
        cdef double[:, ::1] openings = np.empty((n_windows, nodes))
        cdef int64_t[:, ::1] ends = np.empty((n_windows, 2), np.int64)  # its first and last node
        self.make_room(1, window + LOOKAHEAD + 1)
        cdef double *scores = self.scores.data
        cdef double log_prob
        cdef Lane *lane = self.lanes
        with nogil:
            self.begin(0, start, LOOKAHEAD + 1)
            self.advance(0, 1, LOOKAHEAD)
            for k in range(n_windows):
                first = k * window
                memcpy(&openings[k, 0], scores, nodes * sizeof(double))
                self.cross(first, first + window + LOOKAHEAD)
                node = best_node(lane.scores, nodes)
                node = self.trace(first, first + window + LOOKAHEAD, LOOKAHEAD, node, path)
                ends[k, 0], ends[k, 1] = self.trace_window(first, node, path), node
                memmove(scores, scores + window * nodes, (LOOKAHEAD + 1) * nodes * sizeof(double))
            first = n_windows * window
            self.cross(first, length - 1)
            node = best_end(self.batch, lane.scores, &log_prob)
            node = self.trace(first, length - 1, length - 1 - first, node, path)
            for k in range(n_windows - 1, -1, -1):
                if node == ends[k, 1]:
                    node = ends[k, 0]
                    continue
                first = lane.position = k * window
                memcpy(scores, &openings[k, 0], nodes * sizeof(double))
                self.cross(first, first + window)
                node = self.trace_window(first, node, path)
        return log_prob

    cdef int cross(self, int64_t first, int64_t last) except -1 nogil:
        """Advance to `last`, in the window that opens at position `first`."""
        cdef Lane *lane = self.lanes
        load(self.feeds, first, last + 1, False)
        seek(self.feeds, lane, lane.position, False)
        lane.scores = self.scores.data + (lane.position - first) * self.nodes
        return self.advance(0, 1, last)

    cdef int64_t trace(
        self, int64_t first, int64_t last, int64_t n_steps, int64_t node, int64_t *path
    ) except -2 nogil:
        """In that window, write the states that end in `node` at `last`. Returns the first node."""
        cdef Lane lane
        self.put(&lane, first, last, node, path)
        self.retrace(&lane, 1, n_steps)
        return lane.node

    cdef int64_t trace_window(self, int64_t first, int64_t node, int64_t *path) except -2 nogil:
        """As `trace`. A step waits for the one before, so a bigram's window is traced in parts,
        each from its best node, and then mended from the true node until the two paths meet."""
        cdef int64_t k, t, guess, part = self.window // TILE, last = first + self.window
        cdef Lane lanes[TILE]
        if node < 0 or self.lanes[0].steps.rows > 1:
            return self.trace(first, last, self.window, node, path)
        if self.is_one_vector and self.has_long_runs(path + last):
            self.put(lanes, first, last, node, path)
            path[last] = node
            self.batch.chain.kernels.trace_runs(lanes, 1, self.window)
            return path[first]
        cdef int64_t guesses[TILE]
        for k in range(TILE):
            t = last - k * part
            guesses[k] = best_node(self.scores.data + (t - first) * self.nodes, self.nodes)
            self.put(&lanes[k], first, t, guesses[k] if k else node, path)
        self.retrace(lanes, TILE, part)
        for k in range(1, TILE):
            t, guess = last - k * part, guesses[k]
            while path[t] != guess and t > last - (k + 1) * part:
                guess = path[t - 1]
                self.trace(first, t, 1, path[t], path)
                t -= 1
        return path[first]

    cdef inline bint has_long_runs(self, const int64_t *path) noexcept nogil:
        """Judged by the steps that were traced past the end of a window."""
        cdef int64_t t, n_changes = 0
        for t in range(LOOKAHEAD):
            n_changes += path[t] != path[t + 1]
        return n_changes < LOOKAHEAD // 6

    cdef void put(
        self, Lane *lane, int64_t first, int64_t position, int64_t node, int64_t *path
    ) noexcept nogil:
        lane.steps, lane.node, lane.path = self.lanes[0].steps, node, path + position
        lane.scores = self.scores.data + (position - first) * self.nodes
        seek(self.feeds, lane, position, False)

    cdef int64_t first_dead_end(self, int64_t start, int64_t length) except -1 nogil:
        cdef int64_t t
        self.make_room(1, 2)
        self.begin(0, start, 1)
        for t in range(length):
            if t:
                self.cross(t - 1, t)
                memcpy(self.scores.data, self.lanes[0].scores, self.nodes * sizeof(double))
            if best_node(self.scores.data, self.nodes) < 0:
                return t
        return length


cdef int64_t best_node(const double *scores, int64_t n) noexcept nogil:
    cdef int64_t k, best = 0
    for k in range(n):
        best = k if scores[k] > scores[best] else best
    return best if scores[best] > -INFINITY else -1


cdef inline int64_t best_end(Batch batch, const double *scores, double *log_prob) noexcept nogil:
    cdef const int64_t *order = batch.transitions.final_order
    cdef const double *end = batch.chain.logs.end
    cdef double best = -INFINITY, score
    cdef int64_t k, found = -1
    for k in range(batch.transitions.n_finals):
        score = scores[order[k]] + end[order[k]]
        found = order[k] if score > best else found
        best = max(best, score)
    log_prob[0] = best
    return found
