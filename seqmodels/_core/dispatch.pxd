from libc.stdint cimport int32_t, int64_t


cdef extern from "simd/kernels.h" nogil:
    enum:
        TILE

    ctypedef struct Steps:
        int64_t states, width, rows, fan, fan_width, stride
        const int64_t *first_source
        const double *arcs
        const double *arcs_back
        const double *emissions

    ctypedef struct Lane:
        const int32_t *symbol
        double *scores
        int64_t left, exponent
        double *beta
        double *weighted
        double *marginals

    ctypedef struct Options:
        bint keep
        double *emission_counts
        double *scratch

    ctypedef void (*Sweep)(const Steps *, const Options *, Lane *, int, int64_t) noexcept nogil

    ctypedef struct Kernels:
        int doubles
        Sweep viterbi, forward, backward
        int64_t (*trace)(
            const Steps *, const double *, const int32_t *, int64_t, int64_t, int64_t *
        ) noexcept nogil
        void (*count_arcs)(
            const Steps *, const double *, const double *, int64_t, double *
        ) noexcept nogil
        void (*times_matrix)(
            const double *, int64_t, int64_t, const double *, int64_t, double *
        ) noexcept nogil
        void (*exp_rows)(const double *, int64_t, int64_t, double *, double *) noexcept nogil


cdef const Kernels *kernels_for(int64_t n_states) except NULL
