"""Where a trellis gets its emissions: from a table by symbol, or from the caller's own scores.

The caller's arrays are read where they lie, in any layout, a block that fits the cache at a time.
That is also when their values are checked.
"""

from cpython.buffer cimport PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer

from seqmodels._core.base.dispatch cimport MAX_LANES, kernels_for
from seqmodels._core.base.scratch cimport address, round_up

import numpy as np

cdef enum:
    READ_AT_ONCE = 512  # scores; reading the next ones from memory overlaps with their exps


class BadScoreError(Exception):
    """A score is NaN, or too large. The caller knows the arrays' names, and finds the place."""


cdef Table table_of(array) except *:
    """The last two axes of an array of native floats, which the caller keeps alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_RECORDS_RO)
    cdef int last = view.ndim - 1
    cdef Table table = Table(
        <const char *>view.buf, view.shape[last], view.strides[last - 1], view.strides[last],
        view.itemsize == 4,
    )
    PyBuffer_Release(&view)
    return table


cdef int require_scores(
    const Kernels *kernels, const Table *table, int64_t n_rows, int64_t width, double *out,
    double *shifts,
) except -1 nogil:
    if not kernels.read_rows(table, n_rows, width, out, shifts):
        with gil:
            raise BadScoreError
    return 0


def are_scores(array):
    """Whether no entry of a contiguous float64 array is NaN, or too large."""
    cdef Table table = Table(<const char *>address(array), array.size, 0, 8, False)
    return kernels_for(MAX_LANES).read_rows(&table, 1, 0, NULL, NULL)


cdef int read_scaled(
    const Feed *feed, Table table, int64_t n_rows, double *out, double *shifts
) except -1 nogil:
    cdef int64_t n, width = feed.width
    while n_rows:
        n = min(n_rows, round_up(1 + READ_AT_ONCE // (width + 1), 8))
        require_scores(feed.kernels, &table, n, width, out, shifts)
        feed.widest.exp_all(out, n * width)
        table.data += n * table.row_stride if n < n_rows else 0
        n_rows, out, shifts = n_rows - n, out + n * width, shifts + n
    return 0


cdef int read_block(Feed *feed, int64_t first, int64_t stop, bint scaled) except -1 nogil:
    cdef Table table = feed.rows
    cdef int64_t t, states = table.n_columns, width = feed.width, n_rows = stop - first
    table.data += first * table.row_stride
    if scaled:
        read_scaled(feed, table, n_rows, feed.row_buffer, feed.shift_buffer)
    elif states == width and table.column_stride == 8 and table.row_stride == 8 * width and (
        not table.is_single
    ):
        require_scores(feed.widest, &table, n_rows, width, NULL, NULL)
        feed.logs, feed.ahead = <const double *>table.data, n_rows * table.row_stride
    else:
        require_scores(feed.kernels, &table, n_rows, width, feed.row_buffer, NULL)
        feed.logs, feed.ahead = feed.row_buffer, 0
    table = feed.arcs
    for t in range(max(first, 1), stop if table.data else 0):
        table.data = feed.arcs.data + (t - 1) * feed.arc_stride
        require_scores(
            feed.kernels, &table, states, width,
            feed.arc_buffer + (1 + t - first) * states * width, NULL,
        )
    return 0


cdef class EmissionTable:
    """Log scores of shape (symbols, S), in float64."""

    def __init__(self, Transitions transitions, log_emit):
        self.transitions, self.table = transitions, log_emit
        self.logs = Scratch(len(log_emit) * transitions.width)
        cdef Table table = table_of(log_emit)
        cdef const Kernels *kernels = transitions.chain.kernels
        require_scores(kernels, &table, len(log_emit), transitions.width, self.logs.data, NULL)

    cdef int require_scaled(self) except -1:
        if self.scaled is not None:
            return 0
        cdef int64_t n_rows = len(self.table)
        cdef Scratch scaled = Scratch(n_rows * self.transitions.width), shifts = Scratch(n_rows)
        cdef Table table = table_of(self.table)
        cdef Feed feed
        feed.kernels = feed.widest = self.transitions.chain.kernels
        feed.width = self.transitions.width
        with nogil:
            read_scaled(&feed, table, n_rows, scaled.data, shifts.data)
        if self.scaled is None:  # another thread may have got here first
            self.shifts, self.scaled = shifts, scaled
        return 0


cdef class Source:
    """The emissions at every position of some sequences, and the transitions between those."""

    cdef int require_scaled(self) except -1:
        return self.transitions.require_scaled()

    cdef object equip(self, Feed *feeds, int n_feeds, int64_t capacity):
        """Prepare feeds for blocks of `capacity` positions. Returns what owns their memory."""
        cdef int64_t k, width = self.blank.width
        cdef int64_t n_rows = round_up(capacity * width, 8), n_shifts = round_up(capacity, 8)
        cdef int64_t n_arcs = (capacity + 1) * self.transitions.chain.logs.steps.arc_step
        cdef int64_t size = n_rows + n_shifts + round_up(n_arcs, 8) + self.blank.n_scratch
        cdef Scratch memory = Scratch(n_feeds * size)
        cdef const int32_t[::1] numbers = np.arange(-1, capacity, dtype=np.int32)
        for k in range(n_feeds):
            feeds[k] = self.blank
            feeds[k].symbols = &numbers[0]
            feeds[k].scaled = feeds[k].row_buffer = memory.data + k * size
            feeds[k].shifts = feeds[k].shift_buffer = feeds[k].row_buffer + n_rows
            feeds[k].arc_buffer = feeds[k].shift_buffer + n_shifts
            feeds[k].scratch = feeds[k].arc_buffer + round_up(n_arcs, 8)
        return memory, numbers

    cdef void aim(self, Feed *feed, int64_t position, int64_t direction) noexcept nogil:
        """Let the feed's position 0 be this one of the source, and go on in steps of 1 or -1."""


cdef class Symbols(Source):
    def __init__(self, EmissionTable table, symbols):
        cdef const int32_t[::1] view = symbols
        self.transitions, self.table, self.symbols = table.transitions, table, symbols
        self.blank.logs, self.blank.width = table.logs.data, self.transitions.width
        self.blank.symbols = &view[0] if view.shape[0] else NULL
        self.shape, self.n_statistics = (1, view.shape[0]), len(table.table) * self.blank.width

    cdef int require_scaled(self) except -1:
        self.table.require_scaled()
        self.blank.scaled, self.blank.shifts = self.table.scaled.data, self.table.shifts.data
        return self.transitions.require_scaled()

    cdef object equip(self, Feed *feeds, int n_feeds, int64_t capacity):
        cdef int k
        for k in range(n_feeds):
            feeds[k] = self.blank

    cdef void aim(self, Feed *feed, int64_t position, int64_t direction) noexcept nogil:
        feed.symbols, feed.direction = self.blank.symbols + position, direction


cdef class Scores(Source):
    """Position b * T + t has the scores rows[b, t]. `arcs` is None, or (B or 1, T - 1, S, S)."""

    def __init__(self, Transitions transitions, rows, arcs):
        self.transitions, self.rows, self.arcs = transitions, rows, arcs
        self.blank.kernels, self.blank.widest = transitions.chain.kernels, kernels_for(MAX_LANES)
        self.blank.width, self.blank.rows = transitions.width, table_of(rows)
        self.length, self.row_batch_stride = rows.shape[1], rows.strides[0]
        self.shape, self.blank.read = rows.shape[:2], read_block
        if arcs is not None:
            self.blank.arcs = table_of(arcs)
            self.arc_batch_stride = arcs.strides[0] if len(arcs) > 1 else 0
            self.blank.arc_stride = arcs.strides[1]

    cdef void aim(self, Feed *feed, int64_t position, int64_t direction) noexcept nogil:
        cdef int64_t number = position // self.length, t = position % self.length
        cdef const Feed *blank = &self.blank
        cdef int64_t stride = blank.rows.row_stride
        feed.rows.data = blank.rows.data + number * self.row_batch_stride + t * stride
        feed.rows.row_stride, feed.stop = direction * stride, 0
        if blank.arcs.data:
            feed.arcs.data = blank.arcs.data + number * self.arc_batch_stride + t * blank.arc_stride
