"""Forced alignment: Viterbi through a given row of labels, with or without CTC's blank.

simd/forcing.h has the recurrence. A frame visits only the labels that can be reached by then and
still be finished, so the cost is at most frames * labels. The moves take under a byte for each.
A long recording keeps only the scores at the start of each span of frames, and finds a span's
moves on the way back, for the few labels from which the path can have come.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from seqmodels._core.base.dispatch cimport MAX_LANES, Forcing, Kernels, Table, kernels_for
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.scratch cimport Scratch, round_up
from seqmodels._core.trellis.feed cimport require_scores, table_of

import numpy as np

cdef enum:
    MARGIN = 8  # a vector of the widest kind
    START = MARGIN - 1  # it stands like a label before the first
    MOST_CELLS = 1 << 22  # whose moves are all kept


def bytes_needed(int64_t n_frames, int64_t n_labels):
    cdef int64_t span = span_of(n_frames, n_labels), size = n_labels + 3 * MARGIN
    return 16 * size * (n_frames // span + 4) + 2 * span * min(size, span + 3 * MARGIN)


def force(frames, const int64_t[::1] labels, int64_t blank, int64_t[::1] path):
    """Fill `path`, and return its score. `blank` is -1 for none. There are frames enough."""
    cdef ForcedSearch search = ForcedSearch(frames, labels, blank)
    cdef double log_prob
    with nogil:
        log_prob = search.find(&path[0])
    return log_prob


cdef int64_t span_of(int64_t n_frames, int64_t n_labels) noexcept:
    if n_frames * n_labels <= MOST_CELLS:
        return max(n_frames, 1)
    return min(n_frames, max(256, <int64_t>(2 * sqrt(n_frames))))


@cython.final
cdef class ForcedSearch:
    cdef const Kernels *kernels
    cdef Forcing forcing
    cdef const int64_t[::1] labels
    cdef int64_t[::1] columns
    cdef Scratch scores, skips, openings
    cdef uint8_t[:, ::1] moves  # a row for each frame of a span
    cdef int64_t blank, n_frames, n_labels, size, span, work_done

    def __init__(self, frames, const int64_t[::1] labels, int64_t blank):
        cdef int64_t i, n_labels = labels.shape[0]
        cdef Table table = table_of(frames)
        self.kernels, self.labels, self.blank = kernels_for(MAX_LANES), labels, blank
        self.n_frames, self.n_labels = len(frames), n_labels
        self.size = round_up(n_labels + 1, MARGIN) + MARGIN
        self.span = span_of(self.n_frames, n_labels)
        self.scores, self.skips = Scratch(2 * self.size), Scratch(self.size)
        self.openings = Scratch(2 * self.size * ((self.n_frames - 1) // self.span + 1))
        cdef int64_t n_vectors = min(self.size, self.span + 3 * MARGIN) // self.kernels.doubles
        self.moves = np.empty((self.span, 3 * n_vectors), np.uint8)
        self.columns = np.zeros(self.size, np.int64)
        for i in range(self.size):
            self.scores.data[i] = self.scores.data[self.size + i] = -INFINITY
            self.skips.data[i] = -INFINITY if 0 < i < n_labels and labels[i] == labels[i - 1] else 0
        for i in range(n_labels):
            self.columns[i] = labels[i] * table.column_stride
        self.forcing.frames, self.forcing.columns = table, &self.columns[0]
        self.forcing.blank_column, self.forcing.has_blank = blank * table.column_stride, blank >= 0
        self.forcing.skips, self.forcing.labels = self.skips.data, self.scores.data + MARGIN
        self.forcing.blanks = self.forcing.labels + self.size

    cdef int64_t first_vector(self, int64_t frame, int64_t last, int64_t label) noexcept nogil:
        """Of those that matter at `frame` to a path that is at `label`, or its blank, at `last`."""
        return max(label - 1 - (last - frame), 0) // self.kernels.doubles

    cdef int advance(
        self, int64_t first, int64_t stop, int64_t last, int64_t label, bint keeps_moves
    ) except -1 nogil:
        """Cross the frames from `first` to `stop`, for such a path."""
        cdef int64_t t, low, high, doubles = self.kernels.doubles
        for t in range(first, stop):
            low, high = self.first_vector(t, last, label), min(t, label) // doubles + 1
            self.kernels.force_frame(
                &self.forcing, t, low, high, &self.moves[t - first, 0] if keeps_moves else NULL
            )
            self.scores.data[START] = -INFINITY
            poll_interrupt(&self.work_done, (high - low) * doubles)
        return 0

    cdef double find(self, int64_t *path) except? -1 nogil:
        cdef int64_t n_spans = (self.n_frames - 1) // self.span + 1, size = 2 * self.size
        cdef int64_t k, first, stop, label = self.n_labels
        cdef Table table = self.forcing.frames
        self.scores.data[START] = 0
        for k in range(n_spans):
            first, stop = k * self.span, min(self.n_frames, (k + 1) * self.span)
            table.data = self.forcing.frames.data + first * table.row_stride
            require_scores(self.kernels, &table, stop - first, 0, NULL, NULL)
            memcpy(self.openings.data + k * size, self.scores.data, size * sizeof(double))
            self.advance(first, stop, self.n_frames - 1, label, k == n_spans - 1)
        cdef double log_prob = self.forcing.labels[label - 1]
        cdef bint in_blank = self.forcing.blanks[label] > log_prob
        if in_blank:
            log_prob = self.forcing.blanks[label]
        if log_prob == -INFINITY:
            for k in range(self.n_frames):
                path[k] = -1
            return log_prob
        # State 2i is the blank before label i, and 2i + 1 is that label.
        cdef int64_t state = 2 * label - (not in_blank)
        for k in range(n_spans - 1, -1, -1):
            first, stop = k * self.span, min(self.n_frames, (k + 1) * self.span)
            if k < n_spans - 1:
                label = state // 2
                memcpy(self.scores.data, self.openings.data + k * size, size * sizeof(double))
                self.advance(first, stop, stop - 1, label, True)
            state = self.trace(first, stop, label, state, path)
        return log_prob

    cdef int64_t trace(
        self, int64_t first, int64_t stop, int64_t label, int64_t state, int64_t *path
    ) noexcept nogil:
        """Write a span's part of the path, and return the state before it."""
        cdef int64_t t, i, vector, bit, doubles = self.kernels.doubles
        cdef const uint8_t *move
        for t in range(stop - 1, first - 1, -1):
            i = state // 2
            vector, bit = i // doubles - self.first_vector(t, stop - 1, label), 1 << i % doubles
            move = &self.moves[t - first, vector * (3 if self.forcing.has_blank else 1)]
            path[t] = self.labels[i] if state & 1 else self.blank
            if not state & 1:
                state -= not move[2] & bit
            elif not move[0] & bit:
                state -= 1 if self.forcing.has_blank and move[1] & bit else 2
        return state
