from libc.stdint cimport int64_t

from seqmodels._core.base.dispatch cimport Emitting, Panel


cdef class Family:
    cdef const Emitting *loops
    cdef readonly int64_t n_states, n_columns, n_statistics
    cdef int64_t n_scratch  # rows of SPAN
    cdef int64_t cost  # of one position; roughly, in nanoseconds
    cdef bint has_counts

    # Scores and marginals have a row of SPAN for each state.
    cdef void score(self, const Panel *panel, double *scores, double *scratch) noexcept nogil
    cdef void count(
        self, const Panel *panel, const double *marginals, double *statistics, double *scratch
    ) noexcept nogil
    cdef void add_weights(
        self, const Panel *panel, const double *marginals, int64_t n_rows, double *statistics
    ) noexcept nogil
