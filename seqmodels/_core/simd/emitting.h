/* What the loops of the emission families are given. */
#ifndef SEQMODELS_EMITTING_H
#define SEQMODELS_EMITTING_H

#include "trellis.h"

/* The positions in a panel: whole vectors, but no power of two, whose rows would crowd the cache. */
enum { SPAN = 80 };

#define LARGEST_VALUE 1e100 /* of an observation; the sums of such squares cannot overflow */

/* A few observations, transposed, so that a vector holds neighbouring positions. That fills it
 * for any number of states and columns. Every array here has rows of SPAN, and `n` of each count. */
typedef struct {
    int64_t n, n_columns;
    double *columns;       /* with 0 for a missing value, and after the last position */
    const double *present; /* 1 or 0 for each value; NULL if none is missing */
} Panel;

typedef enum { WHOLE, HAS_GAPS, HAS_FAULT } Soundness;

typedef struct {
    void (*read_panel)(const Table *, int64_t n, double *columns);
    Soundness (*check_panel)(const Panel *, int are_counts);
    void (*write_rows)(const double *scores, int64_t n_states, int64_t n, int64_t width,
                       double filling, double *rows);
    void (*exp_less_top)(double *scores, int64_t n_rows, int64_t n, double *tops);
    void (*mix)(double *scores, int64_t n_rows, int64_t n, const double *marginals, double *out);
    void (*linear_scores)(const double *columns, int64_t n_columns, int64_t n, const double *slopes,
                          double intercept, const double *base, double *out);
    void (*diagonal_scores)(const Panel *, const double *mean, const double *scales,
                            const double *log_norms, double peak, double *out);
    void (*full_scores)(const double *deviations, int64_t n_columns, int64_t n,
                        const double *whitener, double peak, double *out);
    void (*deviate)(const Panel *, const double *mean, double *deviations);
    void (*weigh_rows)(const double *rows, int64_t n_rows, int64_t n, const double *weights,
                       double *out);
    double (*total_of)(const double *row, int64_t n);
    void (*diagonal_moments)(const Panel *, const double *mean, const double *weights, double *sums,
                             double *squares);
    void (*add_products)(const double *a, int64_t n_a, const double *b, int64_t n_b, int64_t n,
                         int is_symmetric, double *out);
} Emitting;

#endif
