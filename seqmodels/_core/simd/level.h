/* One level's table. The including file defines LEVEL, VECTOR_BYTES and TARGET. */
#include "kernels.h"
#include "vector.h"

#include "exp.h"
#include "product.h"
#include "sweeps.h"
#include "narrow.h"
#include "trace.h"
#include "lanes.h"
#include "cells.h"
#include "jumps.h"
#include "warping.h"

/* Each sweep picks the copy of its loop that suits the sizes. */
#define RUN(loop, n_lanes, size, ...) loop(__VA_ARGS__ n_lanes, size, s, options, lanes, steps)
#define OF_SIZE(size, general, narrow, ...) \
    if (vectors == size && n > 1) \
        return size == 1 ? RUN(narrow, TILE, 1, __VA_ARGS__) : RUN(general, TILE, size, __VA_ARGS__); \
    if (vectors == size && steps >= 4 * size) return RUN(narrow, 1, size, __VA_ARGS__);
#define DEFINE_SWEEP(name, general, narrow, ...) \
    FUNCTION void name(const Steps *s, const Options *options, Lane *lanes, int n, int64_t steps) { \
        const int64_t vectors = s->rows == 1 ? s->width / DOUBLES : 0; \
        OF_SIZE(1, general, narrow, __VA_ARGS__) OF_SIZE(2, general, narrow, __VA_ARGS__) \
        OF_SIZE(3, general, narrow, __VA_ARGS__) OF_SIZE(4, general, narrow, __VA_ARGS__) \
        if (n > 1) RUN(general, TILE, 0, __VA_ARGS__); \
        else RUN(general, 1, 0, __VA_ARGS__); \
    }
DEFINE_SWEEP(viterbi_sweep, go_forward, narrow_forward, BEST, )
DEFINE_SWEEP(forward_sweep, go_forward, narrow_forward, TOTAL, )
DEFINE_SWEEP(backward_sweep, go_backward, narrow_backward, )
DEFINE_SWEEP(trace_sweep, follow, follow, )

const Kernels LEVEL = {
    .doubles = DOUBLES,
    .viterbi = viterbi_sweep,
    .forward = forward_sweep,
    .backward = backward_sweep,
    .trace = trace_sweep,
    .count_arcs = count_arcs,
    .times_matrix = times_matrix,
    .exp_rows = exp_rows,
    .warp_diagonal = warp_diagonal,
    .aligning = {LANES, score_cells, posteriors, best_alignments, select_cells},
};
