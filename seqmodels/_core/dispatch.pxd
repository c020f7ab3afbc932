from libc.stdint cimport int16_t, int32_t, int64_t


cdef extern from "simd/kernels.h" nogil:
    enum:
        TILE, PAD, MAX_CUTS, BUCKET, MAX_JUMP, N_JUMPS, SHIFTS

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

    ctypedef struct Bucket:
        int32_t keys[BUCKET]
        float values[BUCKET]

    ctypedef struct PairTable:
        const Bucket *buckets
        const int64_t *first

    ctypedef struct Word:
        int32_t id, length

    ctypedef struct Scorer:
        PairTable tables[MAX_CUTS]
        int n_cuts
        float likeness, least_overlap

    ctypedef struct Jumps:
        float ahead[2 * SHIFTS][PAD]
        float back[2 * SHIFTS][PAD]
        float weights[N_JUMPS]
        float far, null

    ctypedef struct Direction:
        int64_t l, m, width
        float *cells
        const Word **words
        float *scratch

    ctypedef struct Cell:
        int32_t i, j
        float value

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
        void (*score_cells)(
            const Scorer *, const Word **, const Direction *, float *
        ) noexcept nogil
        void (*transpose)(const float *, int64_t, int64_t, float *, int64_t) noexcept nogil
        int64_t (*select_cells)(
            const Direction *, const float *, int64_t, float, Cell *
        ) noexcept nogil
        double (*posteriors)(const Jumps *, const Direction *, double *) noexcept nogil
        void (*best_alignment)(const Jumps *, const Direction *, int16_t *) noexcept nogil


cdef const Kernels *kernels_for(int64_t n_states) except NULL
