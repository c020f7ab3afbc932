from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint64_t


cdef extern from "simd/kernels.h" nogil:
    enum:
        TILE, PERIOD, STRETCH, PRUNING_COST, SPAN
        MAX_LANES, MAX_TABLES, BUCKET, MAX_JUMP, N_JUMPS, REACH

    const double LARGEST_LOG, LARGEST_VALUE, NEGLIGIBLE, TOLERANCE

    ctypedef struct Bundles:
        const int64_t *starts
        const int32_t *states
        const int32_t *runs

    ctypedef struct Steps:
        int64_t states, width, rows, fan, fan_width, stride
        const int64_t *first_source
        const double *arcs
        const double *arcs_back
        Bundles into, out_of
        int64_t arc_step
        double floor, arc_shift
        const double *loops
        const double *best_others
        const int32_t *reach
        const Steps *scaled

    ctypedef struct Scale:
        double factor, least

    ctypedef struct Lane:
        const Steps *steps
        int64_t position
        const int32_t *symbol
        int64_t symbol_step
        const double *emissions
        const double *shifts
        int64_t ahead
        const double *arcs
        double *scores
        int64_t stride
        bint keep
        double shift, bound
        int64_t exponent
        bint is_lost
        Scale *scales
        double *beta
        double *scratch
        double *weighted
        bint counts_arcs
        double *marginals
        int64_t marginal_step
        double *emission_counts
        int64_t node
        int64_t *path

    ctypedef void (*Sweep)(Lane *, int, int64_t) noexcept nogil

    ctypedef struct Table:
        const char *data
        int64_t n_columns, row_stride, column_stride
        bint is_single

    ctypedef struct Panel:
        int64_t n, n_columns
        double *columns
        const double *present

    ctypedef enum Soundness:
        WHOLE, HAS_GAPS, HAS_FAULT

    ctypedef struct Emitting:
        void (*read_panel)(const Table *, int64_t, double *) noexcept nogil
        Soundness (*check_panel)(const Panel *, bint) noexcept nogil
        void (*write_rows)(
            const double *, int64_t, int64_t, int64_t, double, double *
        ) noexcept nogil
        void (*exp_less_top)(double *, int64_t, int64_t, double *) noexcept nogil
        void (*mix)(double *, int64_t, int64_t, const double *, double *) noexcept nogil
        void (*linear_scores)(
            const double *, int64_t, int64_t, const double *, double, const double *, double *
        ) noexcept nogil
        void (*diagonal_scores)(
            const Panel *, const double *, const double *, const double *, double, double *
        ) noexcept nogil
        void (*full_scores)(
            const double *, int64_t, int64_t, const double *, double, double *
        ) noexcept nogil
        void (*deviate)(const Panel *, const double *, double *) noexcept nogil
        void (*weigh_rows)(
            const double *, int64_t, int64_t, const double *, double *
        ) noexcept nogil
        double (*total_of)(const double *, int64_t) noexcept nogil
        void (*diagonal_moments)(
            const Panel *, const double *, const double *, double *, double *
        ) noexcept nogil
        void (*add_products)(
            const double *, int64_t, const double *, int64_t, int64_t, bint, double *
        ) noexcept nogil

    ctypedef struct Forcing:
        Table frames
        const int64_t *columns
        int64_t blank_column
        bint has_blank
        const double *skips
        double *labels
        double *blanks

    ctypedef struct Diagonal:
        const double *x
        const double *y
        int64_t n_dimensions, x_stride, y_stride
        const double *last
        const double *before_last
        double *costs

    ctypedef struct Bucket:
        int32_t keys[BUCKET]
        float values[BUCKET]

    int32_t BUCKET_KEY(int32_t word_class)

    ctypedef struct PairTable:
        const Bucket *buckets
        const int64_t *first

    ctypedef struct Word:
        int32_t id
        int16_t length

    ctypedef struct Scorer:
        PairTable tables[MAX_TABLES]
        int n_tables
        float likeness, least_overlap

    ctypedef struct Jumps:
        float ahead[2 * REACH + 1]
        float back[2 * REACH + 1]
        float up_to[2 * REACH + 1]
        float far, null

    ctypedef struct Group:
        int64_t longest[2]
        int32_t lengths[2][MAX_LANES]
        const Word **words[2]
        float *cells[2]
        float *scratch

    int64_t SCRATCH_FLOATS(int64_t lanes, int64_t n_cells, int64_t longest)

    ctypedef struct Cell:
        int16_t lane, i, j
        float value

    ctypedef struct Aligning:
        int lanes
        void (*score_cells)(const Scorer *, const Group *) noexcept nogil
        void (*posteriors)(const Jumps *, const Group *, int, double *, double *) noexcept nogil
        void (*best_alignments)(const Jumps *, const Group *, int16_t **) noexcept nogil
        int64_t (*select_cells)(const Group *, int64_t, const float *, Cell *) noexcept nogil

    ctypedef struct Kernels:
        int doubles
        Sweep viterbi, forward, backward, trace, trace_runs
        void (*count_arcs)(
            const Steps *, const double *, const double *, int64_t, double *
        ) noexcept nogil
        void (*viterbi_of_two)(Lane *, int64_t, uint64_t *) noexcept nogil
        void (*trace_of_two)(const uint64_t *, int64_t, int64_t *) noexcept nogil
        void (*give_marginals)(const Lane *, const double *) noexcept nogil
        double (*log_step)(
            const Steps *, const double *, const double *, const double *, double *, double *
        ) noexcept nogil
        void (*log_step_back)(
            const Steps *, const double *, const double *, double *, double *, double *, double *
        ) noexcept nogil
        bint (*read_rows)(const Table *, int64_t, int64_t, double *, double *) noexcept nogil
        void (*exp_all)(double *, int64_t) noexcept nogil
        void (*log_all)(double *, int64_t) noexcept nogil
        void (*force_frame)(const Forcing *, int64_t, int64_t, int64_t, uint8_t *) noexcept nogil
        void (*warp_diagonal)(const Diagonal *, int64_t) noexcept nogil
        Emitting emitting
        Aligning aligning


cdef const Kernels *kernels_for(int64_t n_states) except NULL
cdef const Aligning *aligning_for(bint is_long) except NULL
