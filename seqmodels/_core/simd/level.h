/* One level's table. The including file defines LEVEL, VECTOR_BYTES and TARGET. */
#include "kernels.h"
#include "vector.h"

#include "exp.h"
#include "rows.h"
#include "product.h"
#include "scaling.h"
#include "sweeps.h"
#include "narrow.h"
#include "trace.h"
#include "few.h"
#include "logspace.h"
#include "forcing.h"
#include "lanes.h"
#include "cells.h"
#include "jumps.h"
#include "warping.h"

/* Each sweep picks the copy of its loop that suits the sizes. Two lanes give the same bytes
 * together as apart, since they may be on two threads. */
#define RUN(loop, n_lanes, size, ...) return loop(__VA_ARGS__ n_lanes, size, lanes, steps)
#define OF_SIZE(size, general, narrow, has_pairs, ...) \
    if (vectors == size) { \
        if (n == 1) RUN(narrow, 1, size, __VA_ARGS__); \
        if (n == 2 && has_pairs) RUN(narrow, 2, size, __VA_ARGS__); \
        if (n == TILE && size == 1) RUN(narrow, TILE, 1, __VA_ARGS__); \
        if (n == TILE) RUN(general, TILE, size, __VA_ARGS__); \
    }
#define DEFINE_SWEEP(name, general, ...) \
    FUNCTION void name(Lane *lanes, int n, int64_t steps) { \
        const Steps *s = lanes->steps; \
        const int is_plain = s->rows == 1 && !s->into.starts && !s->arc_step; \
        const int64_t vectors = is_plain ? s->width / DOUBLES : 0; \
        OF_SIZE(1, general, __VA_ARGS__) OF_SIZE(2, general, __VA_ARGS__) \
        OF_SIZE(3, general, __VA_ARGS__) OF_SIZE(4, general, __VA_ARGS__) \
        ANY_SIZE(general, __VA_ARGS__) \
    }
#define ANY_SIZE(general, narrow, has_pairs, ...) \
    if (n == TILE) RUN(general, TILE, 0, __VA_ARGS__); \
    for (int k = 0; k < n; k++) general(__VA_ARGS__ 1, 0, lanes + k, steps);
DEFINE_SWEEP(viterbi_sweep, go_forward, narrow_forward, 0, BEST, )
DEFINE_SWEEP(forward_sweep, go_forward, narrow_forward, 1, TOTAL, )
DEFINE_SWEEP(backward_sweep, go_backward, narrow_backward, 1, )
DEFINE_SWEEP(trace_sweep, follow, follow, 0, )

const Kernels LEVEL = {
    .doubles = DOUBLES,
    .viterbi = viterbi_sweep,
    .forward = forward_sweep,
    .backward = backward_sweep,
    .trace = trace_sweep,
    .viterbi_among_few = AMONG_FEW,
    .count_arcs = count_arcs,
    .give_marginals = give_marginals,
    .log_step = log_step,
    .log_step_back = log_step_back,
    .read_rows = read_rows,
    .exp_all = exp_all,
    .log_all = log_all,
    .force_frame = force_frame,
    .warp_diagonal = warp_diagonal,
    .aligning = {LANES, score_cells, posteriors, best_alignments, select_cells},
};
