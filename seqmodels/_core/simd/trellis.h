/* What the loops of the trellis are given. */
#ifndef SEQMODELS_TRELLIS_H
#define SEQMODELS_TRELLIS_H

#include <stdint.h>

enum {
    TILE = 4,  /* sequences that advance together, and share each load of the transitions */
    PERIOD = 8, /* steps between rescalings */
    STRETCH = 128, /* see two.h */
    PRUNING_COST = 20 /* in sources that could be tried instead; see pruning.h */
};

#define LARGEST_LOG 1e290 /* sums of such scores cannot overflow */

/* See scaling.h. */
#define NEGLIGIBLE 0x1p-80
#define TOLERANCE 0x1p-500

/* A sparse bigram's arcs, in bundles: a bundle has one arc for each state of a vector. */
typedef struct {
    const int64_t *starts; /* [vectors + 1]: the first bundle of each vector of states */
    const int32_t *states; /* [bundles][doubles]: at the arcs' other ends */
    const int32_t *runs;   /* [bundles]: the first of those if they are neighbours, or else -1 */
} Bundles;

/* One time step of an HMM of any order. Its nodes form `rows` rows of `width`: the column is the
 * current state, and the row is the earlier history (a bigram has one row). The `fan` arcs into
 * a node of row r come from the nodes first_source[r] + a * stride. */
typedef struct Steps {
    int64_t states, width, rows, fan, fan_width, stride;
    const int64_t *first_source; /* -1 for a row that only the start of a sequence can be in */
    const double *arcs;          /* [rows][fan_width][width], or the bundles `into` each state */
    const double *arcs_back;     /* [rows][width][fan_width], or the bundles `out_of` each state */
    Bundles into, out_of;        /* all NULL, unless the arcs are sparse */
    int64_t arc_step;            /* if each step has its own arcs, the distance between them */
    /* Of scaled probabilities: */
    double floor, arc_shift; /* the true arcs are these times exp(arc_shift) */
    /* Of logs: */
    const double *loops, *best_others; /* [width]: see pruning.h; or NULL */
    const int32_t *reach;       /* [vectors][2]: the span of the fan that is not -inf; or NULL */
    const struct Steps *scaled; /* the same arcs, if multiplying by them saves work; or NULL */
} Steps;

/* What the forward sweep did in one period. */
typedef struct {
    double factor; /* by which it scaled the first position */
    double least;  /* scores up to this may be nothing but floor */
} Scale;

/* One sequence, part way through a sweep. Its pointers are at the current position. */
typedef struct {
    const Steps *steps;
    int64_t position;
    const int32_t *symbol;
    int64_t symbol_step;
    const double *emissions; /* [symbols][width] */
    const double *shifts;    /* [symbols]: the logs of what scaling took out of the emissions */
    int64_t ahead;           /* bytes from a row of emissions to one that the next block will read */
    const double *arcs;      /* with an arc_step: those into the current position */
    double *scores;
    int64_t stride; /* to the next position's scores */
    int keep;       /* every position's scores; or else two rows take turns */
    /* Forward: the true scores are these times exp(shift) * 2^exponent. */
    double shift, bound;
    int64_t exponent;
    int is_lost;
    Scale *scales; /* [periods], if scores are kept */
    /* Backward: */
    double *beta, *scratch;
    double *weighted;  /* beta times the emissions; each position has a row if arcs are counted */
    int counts_arcs;
    double *marginals; /* or NULL */
    int64_t marginal_step;
    double *emission_counts; /* [symbols][width], or NULL */
    /* Trace: */
    int64_t node, *path;
} Lane;

/* Moves 1, 2 or TILE lanes, all at one position, by `n_steps`. A tile shares its `steps`. */
typedef void (*Sweep)(Lane *, int n_lanes, int64_t n_steps);

/* Rows of the caller's array, of float64 or float32. The strides are in bytes. */
typedef struct {
    const char *data;
    int64_t n_columns, row_stride, column_stride;
    int is_single;
} Table;

/* Forced alignment, part way through. Entry i of `blanks` is the blank before label i. The arrays
 * are padded to whole vectors, and `labels` has an entry before its first. */
typedef struct {
    Table frames;
    const int64_t *columns; /* of each label, in bytes */
    int64_t blank_column;
    int has_blank;
    const double *skips; /* 0 where a label may directly follow the one before, or else -inf */
    double *labels, *blanks;
} Forcing;

#endif
