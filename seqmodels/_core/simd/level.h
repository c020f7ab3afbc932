/* One level's table. The including file defines LEVEL, VECTOR_BYTES and TARGET. */
#include "kernels.h"
#include "vector.h"

#include "exp.h"
#include "product.h"
#include "sweeps.h"
#include "trace.h"
#include "lanes.h"
#include "cells.h"
#include "jumps.h"
#include "warping.h"

const Kernels LEVEL = {
    .doubles = DOUBLES,
    .viterbi = viterbi_sweep,
    .forward = forward_sweep,
    .backward = backward_sweep,
    .trace = trace,
    .count_arcs = count_arcs,
    .times_matrix = times_matrix,
    .exp_rows = exp_rows,
    .warp_diagonal = warp_diagonal,
    .aligning = {LANES, score_cells, posteriors, best_alignments, select_cells},
};
