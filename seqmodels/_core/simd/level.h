/* One level's table. The including file defines LEVEL, VECTOR_BYTES and TARGET. */
#include "kernels.h"
#include "vector.h"

#include "exp.h"
#include "rows.h"
#include "product.h"
#include "scaling.h"
#include "sweeps.h"
#include "backward.h"
#include "counting.h"
#include "narrow.h"
#include "trace.h"
#include "pruning.h"
#include "copies.h"
#include "two.h"
#include "logspace.h"
#include "forcing.h"
#include "densities.h"
#include "lanes.h"
#include "cells.h"
#include "jumps.h"
#include "warping.h"

const Kernels LEVEL = {
    .doubles = DOUBLES,
    .viterbi = viterbi_sweep,
    .forward = forward_sweep,
    .backward = backward_sweep,
    .trace = trace_sweep,
    .trace_runs = follow_runs,
#if VECTOR_BYTES < 64 /* so few states never get wider vectors */
    .viterbi_of_two = viterbi_of_two,
    .trace_of_two = trace_of_two,
#endif
    .count_arcs = count_arcs,
    .give_marginals = give_marginals,
    .log_step = log_step,
    .log_step_back = log_step_back,
    .read_rows = read_rows,
    .exp_all = exp_all,
    .log_all = log_all,
    .force_frame = force_frame,
    .warp_diagonal = warp_diagonal,
    .emitting = {read_panel, check_panel, write_rows, exp_less_top, mix, linear_scores,
                 diagonal_scores, full_scores, deviate, weigh_rows, total_of, diagonal_moments,
                 add_products},
    .aligning = {LANES, score_cells, posteriors, best_alignments, select_cells},
};
