/* The vector loops, as Cython sees them. Each level (scalar.c, avx2.c, avx512.c) compiles the
 * same source into one table of functions. */
#ifndef SEQMODELS_KERNELS_H
#define SEQMODELS_KERNELS_H

#include <stdint.h>

#include "aligning.h"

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
    /* A sparse bigram (sparse.pyx) lists the arcs into each state, with weights in arcs_back. */
    const int64_t *arc_starts;
    const int32_t *sources;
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
    int64_t node, *path;   /* trace: the current position's node, and where its state stands */
} Lane;

typedef struct {
    int keep;                /* forward: keep every position's scores, or alternate between two */
    double *emission_counts; /* backward: [symbols][width], or NULL to write marginals */
    double *scratch;         /* backward: TILE * doubles * fan_width */
} Options;

/* Part of an anti-diagonal of a warping matrix. Every pointer is at its first cell. */
typedef struct {
    const double *x, *y; /* [n_dimensions][stride], with y backwards */
    int64_t n_dimensions, x_stride, y_stride;
    const double *last, *before_last; /* the costs of the two diagonals before */
    double *costs;
} Diagonal;

/* Moves 1 or TILE lanes by `n_steps`. */
typedef void (*Sweep)(const Steps *, const Options *, Lane *, int n_lanes, int64_t n_steps);

typedef struct {
    int doubles; /* in one vector; every width is a multiple of it */
    Sweep viterbi, forward, backward, trace;
    void (*count_arcs)(const Steps *, const double *alphas, const double *weighted, int64_t n,
                       double *counts);
    void (*times_matrix)(const double *in, int64_t stride, int64_t n, const double *matrix,
                         int64_t width, double *out);
    void (*exp_rows)(const double *logs, int64_t n_rows, int64_t width, double *out,
                     double *shifts);
    void (*warp_diagonal)(const Diagonal *, int64_t n_cells);
    Aligning aligning;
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
