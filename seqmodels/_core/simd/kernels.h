/* The vector loops, as Cython sees them. Each level (scalar.c, avx2.c, avx512.c) compiles the
 * same source into one table of functions. */
#ifndef SEQMODELS_KERNELS_H
#define SEQMODELS_KERNELS_H

#include <stdint.h>

/* How many sequences advance together. They share each load of the transition matrix. */
enum { TILE = 4 };

/* One time step of an HMM of any order. Its nodes form `rows` rows of `width`: the column is the
 * current state, and the row is the earlier history (a bigram has one row). The `fan` arcs into
 * a node of row r come from the nodes first_source[r] + a * stride. */
typedef struct {
    int64_t states, width, rows, fan, fan_width, stride;
    const int64_t *first_source; /* -1 for a row that only the start of a sequence can be in */
    const double *arcs;          /* [rows][fan_width][width] */
    const double *arcs_back;     /* [rows][width][fan_width] */
    const double *emissions;     /* [symbols][width] */
} Steps;

/* One sequence, part way through a sweep. */
typedef struct {
    const int32_t *symbol; /* at the current position */
    double *scores;        /* the current position's nodes */
    int64_t left;          /* steps to go */
    int64_t exponent;      /* sums: the true scores are these times 2^exponent */
    double *beta;          /* backward: the current position's nodes */
    double *weighted;      /* backward: where beta times the emissions goes next */
    double *marginals;     /* backward: the current position's row, or when counting, scratch */
} Lane;

typedef struct {
    int keep;                /* forward: keep every position's scores, or alternate between two */
    double *emission_counts; /* backward: [symbols][width], or NULL to write marginals */
    double *scratch;         /* backward: TILE * doubles * fan_width */
} Options;

/* Moves 1 or TILE lanes by `n_steps`. */
typedef void (*Sweep)(const Steps *, const Options *, Lane *, int n_lanes, int64_t n_steps);

/* The aligners work on a matrix of floats for each sentence pair. Row and column 0 stand before
 * the first words, and each row is padded with zeros to a multiple of PAD. */
enum { PAD = 16, MAX_CUTS = 4, BUCKET = 8, MAX_JUMP = 23, N_JUMPS = 2 * MAX_JUMP + 1 };

typedef struct {
    int32_t keys[BUCKET];
    float values[BUCKET];
} Bucket;

/* The scores of the pairs of one cut of the words. Target class f has the buckets from first[f]
 * to first[f + 1], a power of two of them; the low bits of the source class pick one. */
typedef struct {
    const Bucket *buckets;
    const int64_t *first;
} PairTable;

typedef struct {
    uint64_t letters[2]; /* a bit for each pair of adjacent letters; none if spelling is ignored */
    int32_t classes[MAX_CUTS];
    int32_t id, length;
    float n_letters;
    float floor; /* the score that it gives to a word that it has never met */
    float null;  /* its score when nothing links to it */
} Word;

typedef struct {
    PairTable tables[MAX_CUTS];
    int n_cuts;
    float likeness, least_overlap; /* how much a like spelling counts, and from where on */
} Scorer;

enum { SHIFTS = MAX_JUMP + 3 * PAD };

typedef struct {
    /* At [SHIFTS + d][k]: how far the weight of the jump d + k exceeds `far`. */
    float ahead[2 * SHIFTS][PAD], back[2 * SHIFTS][PAD];
    float weights[N_JUMPS]; /* by jump + MAX_JUMP */
    float far, null;
} Jumps;

/* One direction of one pair: each of m words picks one of l, or NULL. */
typedef struct {
    int64_t l, m, width;
    float *cells;             /* [m + 1][width]: scores in, posteriors out */
    const Word **words;       /* the m that pick */
    float *scratch;           /* (2 m + 8) * width + m + 8 * PAD */
} Direction;

typedef struct {
    int32_t i, j;
    float value;
} Cell;

typedef struct {
    int doubles; /* in one vector; every width is a multiple of it */
    Sweep viterbi, forward, backward;
    int64_t (*trace)(const Steps *, const double *scores, const int32_t *symbols, int64_t t,
                     int64_t node, int64_t *states);
    void (*count_arcs)(const Steps *, const double *alphas, const double *weighted, int64_t n,
                       double *counts);
    void (*times_matrix)(const double *in, int64_t stride, int64_t n, const double *matrix,
                         int64_t width, double *out);
    void (*exp_rows)(const double *logs, int64_t n_rows, int64_t width, double *out,
                     double *shifts);
    void (*score_cells)(const Scorer *, const Word *const *source, const Direction *forward,
                        float *other);
    void (*transpose)(const float *in, int64_t n_rows, int64_t width, float *out, int64_t out_width);
    int64_t (*select_cells)(const Direction *, const float *other, int64_t j, float least,
                            Cell *out);
    double (*posteriors)(const Jumps *, const Direction *, double *jump_counts);
    void (*best_alignment)(const Jumps *, const Direction *, int16_t *choices);
} Kernels;

extern const Kernels seqmodels_scalar;

#if defined(__x86_64__)
extern const Kernels seqmodels_avx2, seqmodels_avx512;
#define SEQMODELS_HAS_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#define SEQMODELS_HAS_AVX512 \
    (SEQMODELS_HAS_AVX2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
#else
#define seqmodels_avx2 seqmodels_scalar
#define seqmodels_avx512 seqmodels_scalar
#define SEQMODELS_HAS_AVX2 0
#define SEQMODELS_HAS_AVX512 0
#endif

#endif
