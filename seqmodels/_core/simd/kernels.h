/* The vector loops, as Cython sees them. Each level (scalar.c, avx2.c, avx512.c) compiles the
 * same source into one table of functions. */
#ifndef SEQMODELS_KERNELS_H
#define SEQMODELS_KERNELS_H

#include <stdint.h>

#include "aligning.h"
#include "emitting.h"
#include "trellis.h"

/* Part of an anti-diagonal of a warping matrix. Every pointer is at its first cell. */
typedef struct {
    const double *x, *y; /* [n_dimensions][stride], with y backwards */
    int64_t n_dimensions, x_stride, y_stride;
    const double *last, *before_last; /* the costs of the two diagonals before */
    double *costs;
} Diagonal;

typedef struct {
    int doubles; /* in one vector; every width is a multiple of it */
    Sweep viterbi, forward, backward, trace, trace_runs;
    void (*viterbi_of_two)(Lane *, int64_t length, uint64_t *pointers);
    void (*trace_of_two)(const uint64_t *pointers, int64_t n_words, int64_t *path);
    void (*count_arcs)(const Steps *, const double *alphas, const double *weighted, int64_t n,
                       double *counts);
    void (*give_marginals)(const Lane *, const double *gamma);
    double (*log_step)(const Steps *, const double *arcs, const double *before,
                       const double *emitted, double *now, double *scratch);
    void (*log_step_back)(const Steps *, const double *arcs, const double *before, double *gamma,
                          double *arc_sums, double *arc_counts, double *scratch);
    int (*read_rows)(const Table *, int64_t n_rows, int64_t width, double *out, double *shifts);
    void (*exp_all)(double *values, int64_t n);
    void (*log_all)(double *values, int64_t n);
    void (*force_frame)(const Forcing *, int64_t frame, int64_t first, int64_t stop, uint8_t *moves);
    void (*warp_diagonal)(const Diagonal *, int64_t n_cells);
    Emitting emitting;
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
