from libc.stdint cimport int64_t

from seqmodels._core.dispatch cimport Kernels, Steps


cdef struct Tables:
    Steps steps
    const double *start  # [width], for the last row of nodes
    const double *end  # [nodes]


cdef struct Chain:
    const Kernels *kernels
    int64_t nodes, step_cost
    Tables logs, scaled
    double start_shift, end_shift


cdef class Transitions:
    cdef Chain chain
    cdef readonly int64_t states, width, nodes, n_arcs, step_cost
    cdef const int64_t[::1] final_order
    cdef readonly tuple tables  # the logs of the start, the transitions and the end, as given
    cdef tuple log_arrays, scaled_arrays
    cdef object first_source, reach
    cdef Transitions mirror_image

    cdef int point_at(self, tuple log_arrays) except -1
    cdef int require_scaled(self) except -1
    cdef double largest_row_sum(self, arcs) except -1
    cdef Transitions mirror(self)


cdef padded(values, tuple shape)
cdef double *address(array) except? NULL
