from libc.stdint cimport int32_t, int64_t

from seqmodels._core.dispatch cimport TILE, Kernels, Lane, Options, Steps, Sweep


cdef struct Tables:
    Steps steps
    const double *start  # [width], for the last row of nodes
    const double *end  # [nodes]


cdef class Transitions:
    cdef const Kernels *kernels
    cdef readonly int64_t states, width, nodes, n_arcs, step_cost
    cdef Tables logs, scaled
    cdef double start_shift, arc_shift, end_shift
    cdef bint scaled_is_exact
    cdef const int64_t[::1] final_order
    cdef readonly tuple tables  # the logs of the start, the transitions and the end, as given
    cdef tuple log_arrays, scaled_arrays, shape
    cdef object first_source

    cdef int require_scaled(self) except -1


cdef class Emissions:
    cdef Transitions transitions
    cdef const double *logs
    cdef const double *scaled
    cdef const double *shifts
    cdef readonly object table
    cdef object log_array, scaled_arrays

    cdef int require_scaled(self) except -1


cdef struct Group:  # sequences that advance together
    int size
    int64_t numbers[TILE]
    int64_t starts[TILE]
    int64_t lengths[TILE]


cdef class Batch:
    cdef Transitions transitions
    cdef Emissions emissions
    cdef const int32_t[::1] symbols
    cdef const int64_t[::1] offsets
    cdef int64_t[::1] order
    cdef bint reordered
    cdef int64_t n_sequences, largest_group, spent

    cdef bint group_at(self, int64_t done, Group *group) noexcept nogil
    cdef int64_t slice_length(self) noexcept nogil
    cdef Tables tables(self, bint scaled) noexcept nogil
    cdef void begin(
        self, const Tables *tables, bint scaled, const Group *group, double *scores, bint keep,
        Lane *lanes,
    ) noexcept nogil
    cdef int sweep(
        self, Sweep kernel, const Tables *tables, const Options *options, Lane *lanes, int n_lanes
    ) except -1 nogil
