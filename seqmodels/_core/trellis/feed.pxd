from libc.stdint cimport int32_t, int64_t

from seqmodels._core.base.dispatch cimport Kernels, Lane, Table
from seqmodels._core.base.scratch cimport Scratch
from seqmodels._core.trellis.transitions cimport Transitions


cdef struct Feed:  # the emissions of one sequence, in either direction
    const Kernels *kernels
    const Kernels *widest
    int64_t width
    const int32_t *symbols  # at position 0; or of scores for each position, the numbers from -1
    int64_t direction
    const double *logs
    const double *scaled
    const double *shifts
    # Scores for each position are read a block at a time. A table has no `rows.data`.
    Table rows, arcs
    int64_t arc_stride  # in bytes, from the arcs of one step to those of the next
    double *row_buffer
    double *shift_buffer
    double *arc_buffer
    int64_t first, stop  # the positions in the buffers
    int64_t ahead  # as a lane has it
    bint is_scaled
    int (*read)(Feed *, int64_t first, int64_t stop, bint scaled) except -1 nogil
    # Where an emission family works the scores out, `rows` are the observations, and it counts too.
    int (*count)(
        Feed *, int64_t first, int64_t stop, const double *marginals, double *statistics
    ) except -1 nogil
    void *source
    double *scratch
    int64_t n_scratch, origin, work_done


cdef class EmissionTable:
    cdef readonly Transitions transitions
    cdef readonly object table
    cdef Scratch logs, scaled, shifts

    cdef int require_scaled(self) except -1


cdef class Source:
    cdef readonly Transitions transitions
    cdef readonly tuple shape  # its rows of positions, and their length
    cdef readonly int64_t n_statistics  # that its emissions add up in an E-step
    cdef readonly int64_t cost  # of scoring a position, in the units of step_cost
    cdef Feed blank

    cdef int require_scaled(self) except -1
    cdef object equip(self, Feed *feeds, int n_feeds, int64_t capacity)
    cdef void aim(self, Feed *feed, int64_t position, int64_t direction) noexcept nogil


cdef class Symbols(Source):
    cdef readonly EmissionTable table
    cdef readonly object symbols


cdef class Scores(Source):
    cdef readonly object rows, arcs
    cdef int64_t length, row_batch_stride, arc_batch_stride


cdef Table table_of(array) except *
cdef int require_scores(
    const Kernels *kernels, const Table *table, int64_t n_rows, int64_t width, double *out,
    double *shifts,
) except -1 nogil


cdef inline int load(Feed *feed, int64_t first, int64_t stop, bint scaled) except -1 nogil:
    """Have the emissions of these positions at hand, as logs or as scaled probabilities."""
    if feed.rows.data and (feed.first != first or feed.stop != stop or feed.is_scaled != scaled):
        feed.read(feed, first, stop, scaled)
        feed.first, feed.stop, feed.is_scaled = first, stop, scaled
    return 0


cdef inline void seek(const Feed *feed, Lane *lane, int64_t position, bint scaled) noexcept nogil:
    """Put a lane at a position that is at hand, or just before the first of them."""
    lane.position, lane.shifts, lane.ahead = position, feed.shifts, feed.ahead
    lane.emissions = feed.scaled if scaled else feed.logs
    if not feed.rows.data:
        lane.symbol, lane.symbol_step = feed.symbols + position * feed.direction, feed.direction
        return
    lane.symbol, lane.symbol_step = feed.symbols + (1 + position - feed.first), 1
    if feed.arcs.data:
        lane.arcs = feed.arc_buffer + (1 + position - feed.first) * feed.rows.n_columns * feed.width
