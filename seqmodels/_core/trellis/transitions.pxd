from libc.stdint cimport int64_t

from seqmodels._core.base.dispatch cimport Kernels, Steps
from seqmodels._core.base.scratch cimport Scratch


cdef struct ChainTables:
    Steps steps
    const double *start  # [width], for the last row of nodes
    const double *end  # [nodes]


cdef struct Chain:
    const Kernels *kernels
    int64_t nodes, step_cost
    ChainTables logs, scaled
    double start_shift, end_shift


cdef class Transitions:
    cdef Chain chain
    cdef readonly int64_t states, width, nodes, n_arcs, step_cost
    cdef int64_t n_arcs_back, n_finals
    cdef int64_t *final_order  # the nodes, in the order that breaks ties
    cdef readonly tuple tables  # the logs of the start, the transitions and the end, as given
    cdef Scratch log_memory, scaled_memory, indices, reach
    cdef object pruning
    cdef Transitions mirror_image

    cdef int lay_out(self, log_start, log_trans, log_end) except -1
    cdef Scratch allocate(self, ChainTables *tables)
    cdef int prepare_pruning(self) except -1
    cdef int require_scaled(self) except -1
    cdef double largest_row_sum(self, const double *arcs) except -1
    cdef Transitions mirror(self)
