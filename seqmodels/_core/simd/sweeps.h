/* Viterbi, forward and backward, along 1 or TILE sequences at once. With e for the emissions:
 *
 *     viterbi   v[t][c]     = (max over a of v[t-1][a] + arc[a][c]) + e[t][c]
 *     forward   alpha[t][c] = (sum over a of alpha[t-1][a] * arc[a][c]) * e[t][c]
 *     backward  beta[t][a]  = sum over c of arc[a][c] * e[t+1][c] * beta[t+1][c]
 *
 * Backward scales by the factors that forward chose, so alpha times beta is the marginal as it is.
 *
 * A step costs rows * fan * width operations. A bigram of a few vectors gets its own copy
 * of each sweep, with every size a constant (`small`): there, loop control would cost the most. */

enum { MOST_NARROW = 4 };

INLINE Steps with_constants(const Steps *given, const int small) {
    Steps s = *given;
    if (small) {
        s.width = s.fan = s.fan_width = small * DOUBLES;
        s.rows = s.stride = 1;
        s.arc_step = 0, s.into.starts = NULL;
    }
    return s;
}

INLINE void product(const Product kind, const int n_lanes, const int small, const Rows *rows,
                    int64_t stride, int64_t n, const double *matrix, int64_t width) {
    if (small > TILED_BLOCK) UNROLL for (int half = 0; half < 2; half++)
        block(kind, n_lanes, small / 2, rows, stride, n, matrix, width, half * width / 2);
    else if (small) block(kind, n_lanes, small, rows, stride, n, matrix, width, 0);
    else any_product(kind, n_lanes, rows, stride, n, matrix, width, width);
}

#define EACH_LANE UNROLL for (int k = 0; k < n_lanes; k++)

INLINE void go_forward(const Product kind, const int n_lanes, const int small, Lane *lanes,
                       int64_t n_steps) {
    const Steps s = with_constants(lanes->steps, small);
    const int64_t nodes = s.rows * s.width, start = lanes->position;
    for (int64_t t = start + 1; t <= start + n_steps; t++) {
        Rows rows;
        const double *before[TILE];
        const double *arcs = n_lanes == 1 && s.arc_step ? lanes->arcs += s.arc_step : s.arcs;
        rows.floor = s.floor;
        EACH_LANE {
            Lane *lane = lanes + k;
            before[k] = lane->scores;
            lane->scores += lane->stride;
            if (!lane->keep) lane->stride = -lane->stride;
            lane->symbol += lane->symbol_step;
            rows.last[k] = lane->emissions + *lane->symbol * s.width;
            if (kind == TOTAL) lane->shift += lane->shifts[*lane->symbol];
        }
        for (int64_t turn = 0; turn < s.rows; turn++) {
            /* To and fro, so that a step starts with the arcs that are still in cache. */
            int64_t row = t & 1 ? turn : s.rows - 1 - turn;
            int64_t first = small ? 0 : s.first_source[row];
            EACH_LANE rows.out[k] = lanes[k].scores + row * s.width;
            if (first < 0) {
                EACH_LANE for (int64_t c = 0; c < s.width; c += DOUBLES)
                    store(rows.out[k] + c, splat(kind == BEST ? -INFINITY : 0));
                continue;
            }
            EACH_LANE rows.in[k] = before[k] + first;
            if (n_lanes == 1 && s.into.starts) sparse_product(kind, &rows, s.into, arcs, s.width);
            else product(kind, n_lanes, small, &rows, s.stride, s.fan,
                         arcs + row * s.fan_width * s.width, s.width);
        }
        if (kind == TOTAL && t % PERIOD == 0) EACH_LANE {
            double *scores = lanes[k].scores;
            const double factor = begin_period(lanes + k, t, before[k], nodes);
            for (int64_t n = 0; n < nodes; n += DOUBLES) store(scores + n, load(scores + n) * factor);
        }
    }
    EACH_LANE lanes[k].position += n_steps;
}

/* Writes a vector of marginals, and adds it to the counts of its symbol. Either may be NULL. */
INLINE void give(Doubles marginal, int64_t c, int64_t states, double *marginals, double *counts) {
    if (counts) store(counts + c, load(counts + c) + marginal);
    if (!marginals) return;
    marginal = smaller(marginal, splat(1));
    if (c + DOUBLES <= states) store(marginals + c, marginal);
    else UNROLL for (int k = 0; k < DOUBLES - 1; k++)
        if (c + k < states) marginals[c + k] = marginal[k];
}

INLINE double *counts_of_symbol(const Lane *lane, int64_t width) {
    return lane->emission_counts ? lane->emission_counts + *lane->symbol * width : NULL;
}

/* The current position's marginals, from the probability of each of its nodes. */
FUNCTION void give_marginals(const Lane *lane, const double *gamma) {
    const Steps *s = lane->steps;
    for (int64_t c = 0; c < s->width; c += DOUBLES) {
        Doubles sum = load(gamma + c);
        for (int64_t row = 1; row < s->rows; row++) sum += load(gamma + row * s->width + c);
        give(sum, c, s->states, lane->marginals, counts_of_symbol(lane, s->width));
    }
}

/* The same, from alpha and beta. If arcs are counted, alpha is left without its floors. */
INLINE void use_position(const Steps *s, const Lane *lane, double least) {
    const int64_t nodes = s->rows * s->width;
    const int counts_arcs = lane->counts_arcs;
    const double *betas = lane->beta;
    double *alphas = lane->scores, *marginals = lane->marginals, *sums = lane->scratch;
    double *counts = counts_of_symbol(lane, s->width);
    for (int64_t n = 0; n < nodes; n += s->width)
        for (int64_t c = 0; c < s->width; c += DOUBLES) {
            const Doubles alpha = above(load(alphas + n + c), least), beta = load(betas + n + c);
            const Doubles sum = n ? multiply_add(alpha, beta, load(sums + c)) : alpha * beta;
            if (counts_arcs) store(alphas + n + c, alpha);
            if (n + s->width < nodes) store(sums + c, sum);
            else give(sum, c, s->states, marginals, counts);
        }
}

/* Above order 2, each row of nodes yields a column of the earlier beta. So a vector's worth of
 * rows goes to scratch first, and is then transposed into place. */
INLINE void step_back_by_columns(const int n_lanes, const Steps *s, const Lane *lanes,
                                 int reversed) {
    for (int64_t history = 0; history < s->rows; history += s->fan)
        for (int64_t turn = 0; turn < s->width; turn += DOUBLES) {
            int64_t column = reversed ? s->width - DOUBLES - turn : turn;
            for (int64_t b = 0; b < DOUBLES; b++) {
                int64_t row = history + column + b;
                Rows rows;
                EACH_LANE rows.out[k] = lanes[k].scratch + b * s->fan_width;
                if (column + b >= s->states) {
                    EACH_LANE memset(rows.out[k], 0, s->fan_width * sizeof(double));
                    continue;
                }
                EACH_LANE rows.in[k] = lanes[k].weighted + row * s->width;
                /* This position's alpha is far away; it arrives while the product runs. */
                EACH_LANE for (int64_t c = 0; c < s->width; c += 8)
                    __builtin_prefetch(lanes[k].scores + row * s->width + c, 0, 2);
                any_product(PLAIN, n_lanes, &rows, 1, s->states,
                            s->arcs_back + row * s->width * s->fan_width, s->fan_width, s->fan_width);
            }
            for (int k = 0; k < n_lanes; k++)
                for (int64_t a = 0; a < s->fan; a += DOUBLES) {
                    double *out = lanes[k].beta + s->first_source[history + column] + a * s->stride;
                    Doubles square[DOUBLES];
                    UNROLL for (int b = 0; b < DOUBLES; b++)
                        square[b] = load(lanes[k].scratch + b * s->fan_width + a);
                    TRANSPOSE(Doubles, Longs, DOUBLES, ZIP_DOUBLES, square)
                    UNROLL for (int b = 0; b < DOUBLES; b++)
                        if (a + b < s->fan) store(out + b * s->stride, square[b]);
                }
        }
}

INLINE void go_backward(const int n_lanes, const int small, Lane *lanes, int64_t n_steps) {
    const Steps s = with_constants(lanes->steps, small);
    const int64_t nodes = s.rows * s.width, start = lanes->position;
    for (int64_t t = start; t > start - n_steps; t--) {
        Rows rows;
        EACH_LANE {
            Lane *lane = lanes + k;
            const double *emitted = lane->emissions + *lane->symbol * s.width, *beta = lane->beta;
            const double factor = t % PERIOD ? 1 : lane->scales[t / PERIOD].factor;
            double *weighted = lane->weighted;
            for (int64_t n = 0; n < nodes; n += s.width)
                for (int64_t c = 0; c < s.width; c += DOUBLES)
                    store(weighted + n + c, load(beta + n + c) * (load(emitted + c) * factor));
            rows.in[k] = weighted, rows.out[k] = lane->beta;
            lane->symbol -= lane->symbol_step, lane->scores -= lane->stride;
            if (lane->marginals) lane->marginals -= lane->marginal_step;
            if (!small && s.rows == 1) for (int64_t c = 0; c < s.width; c += 8)
                __builtin_prefetch(lane->scores + c);
        }
        if (n_lanes == 1 && s.into.starts) sparse_product(PLAIN, &rows, s.out_of, s.arcs_back, nodes);
        else if (s.rows == 1) product(PLAIN, n_lanes, small, &rows, 1, s.fan, s.arcs_back, s.width);
        else step_back_by_columns(n_lanes, &s, lanes, t & 1);
        EACH_LANE {
            use_position(&s, lanes + k, lanes[k].scales[(uint64_t)(t - 1) / PERIOD].least);
            if (lanes[k].counts_arcs) lanes[k].weighted -= nodes;
        }
    }
    EACH_LANE lanes[k].position -= n_steps;
}

INLINE void count_bundles(const Steps *s, const double *alphas, const double *weighted, int64_t n,
                          double *counts) {
    const Bundles bundles = s->into;
    for (int64_t t = 0; t < n; t++, alphas += s->width)
        for (int64_t v = 0, k = 0; v < s->width / DOUBLES; v++, weighted += DOUBLES)
            for (double *sum; k < bundles.starts[v + 1]; k++) {
                sum = counts + k * DOUBLES;
                store(sum, multiply_add(gathered(alphas, &bundles, k), load(weighted), load(sum)));
            }
}

/* counts[row][a][c] += sum over t < n of alphas[t][source a of row] * weighted[t][row][c].
 * Times the arcs' probabilities, those are the expected counts. */
FUNCTION void count_arcs(const Steps *s, const double *alphas, const double *weighted, int64_t n,
                         double *counts) {
    const int64_t nodes = s->rows * s->width;
    if (s->into.starts) return count_bundles(s, alphas, weighted, n, counts);
    for (int64_t row = 0; row < s->rows; row++) {
        if (s->first_source[row] < 0) continue;
        for (int64_t a = 0; a < s->fan;) {
            int n_rows = s->fan - a >= TILE ? TILE : 1;
            Rows rows;
            for (int k = 0; k < n_rows; k++, a++) {
                rows.in[k] = alphas + s->first_source[row] + a * s->stride;
                rows.out[k] = counts + (row * s->fan_width + a) * s->width;
            }
            any_product(ADD_ON, n_rows, &rows, nodes, n, weighted + row * s->width, nodes, s->width);
        }
    }
}
