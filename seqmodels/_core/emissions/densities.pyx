"""A trellis's emissions, worked out from real values or counts as the trellis comes to them.

Observations are read where they lie, and checked then. A block of them is scored on the way
forward, and on the way back its marginals are added to the family's sufficient statistics. So
neither scores nor marginals are ever held for a whole sequence.
"""

cimport cython
from cpython.buffer cimport PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, isnan
from libc.stdint cimport int32_t, int64_t, uintptr_t
from libc.string cimport memcpy

from seqmodels._core.base.dispatch cimport HAS_FAULT, SPAN, WHOLE, Panel, Soundness, Table
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.scratch cimport Scratch
from seqmodels._core.emissions.family cimport Family
from seqmodels._core.trellis.feed cimport Feed, Source
from seqmodels._core.trellis.transitions cimport Transitions

import numpy as np


cdef class Rows:
    """Arrays of float64 or float32, each (T, n_columns) or (T,), as if they lay end to end.

    Raises TypeError for any other part. A subclass has `check`, which says where a fault is.
    """

    cdef readonly list parts
    cdef readonly object offsets
    cdef readonly int64_t n_columns
    cdef const int64_t[::1] starts
    cdef Scratch memory
    cdef Table *tables

    def __init__(self, parts, int64_t n_columns):
        cdef object plain = np.ndarray, wide = np.dtype(np.float64), narrow = np.dtype(np.float32)
        cdef Py_buffer view
        cdef int64_t k
        self.parts, self.n_columns = list(parts), n_columns
        self.offsets = np.zeros(len(self.parts) + 1, np.int64)
        cdef int64_t[::1] starts = self.offsets
        self.starts, self.memory = starts, Scratch(len(self.parts) * (sizeof(Table) // 8))
        self.tables = <Table *>self.memory.data
        for k in range(len(self.parts)):
            part = self.parts[k]
            if type(part) is not plain or not (
                part.dtype is wide or part.dtype == wide or part.dtype == narrow
            ):
                raise TypeError
            PyObject_GetBuffer(part, &view, PyBUF_RECORDS_RO)
            try:
                self.tables[k] = described(&view, n_columns)
                starts[k + 1] = starts[k] + view.shape[0]
            finally:
                PyBuffer_Release(&view)

    def __len__(self):
        return self.starts[len(self.parts)]

    cdef Table table_from(self, int64_t position) noexcept nogil:
        cdef int64_t low = 0, high = self.starts.shape[0] - 1, middle
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.starts[middle] <= position else (low, middle)
        cdef Table table = self.tables[low]
        table.data += (position - self.starts[low]) * table.row_stride
        return table


cdef Table described(const Py_buffer *view, int64_t n_columns) except *:
    if not (view.ndim == 1 == n_columns or view.ndim == 2 and view.shape[1] == n_columns):
        raise TypeError
    cdef int64_t row_stride = view.strides[0], column_stride = view.strides[view.ndim - 1]
    if (<uintptr_t>view.buf | row_stride | column_stride) % view.itemsize:
        raise TypeError
    return Table(<const char *>view.buf, n_columns, row_stride, column_stride, view.itemsize == 4)


@cython.final
cdef class Densities(Source):
    """`known` is None, or has the state of each position, with the number of states for unknown.

    Without `transitions`, only `log_probs` and `statistics` can be used.
    """

    cdef Family family
    cdef Rows rows
    cdef const int32_t[::1] known
    cdef bint has_known

    def __init__(self, Transitions transitions, Family family, Rows rows, known=None):
        self.transitions, self.family, self.rows = transitions, family, rows
        self.shape, self.n_statistics, self.cost = (1, len(rows)), family.n_statistics, family.cost
        self.blank.read, self.blank.count = read_block, count_block
        self.blank.source, self.blank.width = <void *>self, family.n_states
        self.blank.n_scratch = SPAN * (
            2 * family.n_columns + family.n_states + 1 + family.n_scratch
        )
        if transitions is not None:
            self.blank.width = transitions.width
        if known is not None:
            self.known, self.has_known = known, True

    def log_probs(self):
        """The score of each position and state."""
        result = np.empty((len(self.rows), self.family.n_states))
        cdef double[:, ::1] scores = result
        cdef Scratch scratch = Scratch(self.blank.n_scratch)
        cdef Feed feed = self.blank
        cdef int64_t k
        feed.scratch = scratch.data
        with nogil:
            for k in range(self.rows.starts.shape[0] - 1):
                if self.rows.starts[k] < self.rows.starts[k + 1]:
                    self.aim(&feed, self.rows.starts[k], 1)
                    feed.row_buffer = &scores[self.rows.starts[k], 0]
                    read_block(&feed, 0, self.rows.starts[k + 1] - self.rows.starts[k], False)
        return result

    def statistics(self, const double[:, ::1] marginals):
        """The family's sufficient statistics, given the marginals of each position."""
        result = np.zeros(self.n_statistics)
        cdef double[::1] statistics = result
        cdef Scratch scratch = Scratch(self.blank.n_scratch)
        cdef Feed feed = self.blank
        cdef int64_t k, start
        feed.scratch = scratch.data
        with nogil:
            for k in range(self.rows.starts.shape[0] - 1):
                start = self.rows.starts[k]
                if start < self.rows.starts[k + 1]:
                    self.aim(&feed, start, 1)
                    count_block(
                        &feed, 0, self.rows.starts[k + 1] - start, &marginals[start, 0],
                        &statistics[0],
                    )
        return result

    cdef void aim(self, Feed *feed, int64_t position, int64_t direction) noexcept nogil:
        feed.rows = self.rows.table_from(position)
        feed.rows.row_stride *= direction
        feed.origin, feed.direction, feed.stop = position, direction, 0

    cdef int fill(self, Panel *panel, Feed *feed, int64_t first, int64_t stop) except -1 nogil:
        """Read as many of these positions as a panel holds."""
        cdef Table table = feed.rows
        cdef int64_t d, k
        table.data += first * table.row_stride
        panel[0] = Panel(min(SPAN, stop - first), table.n_columns, feed.scratch, NULL)
        poll_interrupt(&feed.work_done, panel.n * self.cost)
        self.family.loops.read_panel(&table, panel.n, panel.columns)
        cdef Soundness soundness = self.family.loops.check_panel(panel, self.family.has_counts)
        if soundness == WHOLE:
            return 0
        if soundness == HAS_FAULT:
            with gil:
                self.rows.check(self.family.has_counts)
                raise RuntimeError("the observations changed while they were being read")
        cdef double *present = panel.columns + panel.n_columns * SPAN
        for d in range(panel.n_columns):
            for k in range(d * SPAN, (d + 1) * SPAN):
                present[k] = k < d * SPAN + panel.n and not isnan(panel.columns[k])
                panel.columns[k] = panel.columns[k] if present[k] else 0
        panel.present = present
        return 0

    cdef int read(self, Feed *feed, int64_t first, int64_t stop, bint scaled) except -1 nogil:
        cdef int64_t t, done = 0, n_states = self.family.n_states
        cdef double *scores = feed.scratch + 2 * self.family.n_columns * SPAN
        cdef double *tops = scores + n_states * SPAN
        cdef Panel panel
        while first + done < stop:
            self.fill(&panel, feed, first + done, stop)
            self.family.score(&panel, scores, tops + SPAN)
            clear_missing(&panel, scores, n_states)
            for t in range(panel.n if self.has_known else 0):
                keep_only(
                    self.known[feed.origin + (first + done + t) * feed.direction], scores + t,
                    n_states,
                )
            if scaled:
                self.family.loops.exp_less_top(scores, n_states, panel.n, tops)
                memcpy(feed.shift_buffer + done, tops, panel.n * sizeof(double))
            self.family.loops.write_rows(
                scores, n_states, panel.n, feed.width, 0 if scaled else -INFINITY,
                feed.row_buffer + done * feed.width,
            )
            done += panel.n
        feed.logs = feed.row_buffer
        return 0

    cdef int count(
        self, Feed *feed, int64_t first, int64_t stop, const double *marginals, double *statistics
    ) except -1 nogil:
        cdef int64_t done = 0, n_states = self.family.n_states
        cdef double *by_state = feed.scratch + 2 * self.family.n_columns * SPAN
        cdef Table table = Table(NULL, n_states, 8 * n_states, 8, False)
        cdef Panel panel
        while first + done < stop:
            self.fill(&panel, feed, first + done, stop)
            table.data = <const char *>(marginals + done * n_states)
            self.family.loops.read_panel(&table, panel.n, by_state)
            clear_missing(&panel, by_state, n_states)
            self.family.count(&panel, by_state, statistics, by_state + (n_states + 1) * SPAN)
            done += panel.n
        return 0


cdef int read_block(Feed *feed, int64_t first, int64_t stop, bint scaled) except -1 nogil:
    return (<Densities>feed.source).read(feed, first, stop, scaled)


cdef int count_block(
    Feed *feed, int64_t first, int64_t stop, const double *marginals, double *statistics
) except -1 nogil:
    return (<Densities>feed.source).count(feed, first, stop, marginals, statistics)


cdef void clear_missing(const Panel *panel, double *by_state, int64_t n_states) noexcept nogil:
    """A position with no value at all scores exactly 0, and counts for nothing."""
    cdef int64_t t, d, s
    for t in range(panel.n if panel.present else 0):
        d = 0
        while d < panel.n_columns and not panel.present[d * SPAN + t]:
            d += 1
        for s in range(n_states if d == panel.n_columns else 0):
            by_state[s * SPAN + t] = 0


cdef inline void keep_only(int64_t state, double *scores, int64_t n_states) noexcept nogil:
    cdef int64_t s
    for s in range(n_states if state < n_states else 0):
        if s != state:
            scores[s * SPAN] = -INFINITY
