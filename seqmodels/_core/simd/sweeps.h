/* Viterbi, forward and backward, along 1 or TILE sequences at once. With e for the emissions:
 *
 *     viterbi   v[t][c]     = (max over a of v[t-1][a] + arc[a][c]) + e[t][c]
 *     forward   alpha[t][c] = (sum over a of alpha[t-1][a] * arc[a][c]) * e[t][c]
 *     backward  beta[t][a]  = sum over c of arc[a][c] * e[t+1][c] * beta[t+1][c]
 *
 * A step costs rows * fan * width operations. A bigram of a few vectors gets its own copy
 * of each sweep, with every size a constant (`small`): there, loop control would cost the most. */

enum { RESCALE_EVERY = 8, MOST_NARROW = 4 };

INLINE Steps with_constants(const Steps *given, const int small) {
    Steps s = *given;
    if (small) {
        s.width = s.fan = s.fan_width = small * DOUBLES;
        s.rows = s.stride = 1;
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

/* What brings `top` to between 1 and 2: a power of two, which loses no digit. */
INLINE double factor_for(double top, int64_t *exponents) {
    union { double value; int64_t bits; } factor = {top};
    const int64_t exponent = (factor.bits >> 52 & 0x7FF) - 1023;
    factor.bits = (1023 - exponent) * ((int64_t)1 << 52);
    *exponents += exponent;
    return factor.value;
}

INLINE int64_t rescale(double *values, int64_t n) {
    int64_t exponent = 0;
    const double factor = factor_for(max_of(values, n), &exponent);
    for (int64_t k = 0; k < n; k += DOUBLES) store(values + k, load(values + k) * factor);
    return exponent;
}

#define EACH_LANE UNROLL for (int k = 0; k < n_lanes; k++)

INLINE void go_forward(const Product kind, const int n_lanes, const int small, const Steps *given,
                       const Options *options, Lane *shared, int64_t n_steps) {
    const Steps s = with_constants(given, small);
    const int64_t nodes = s.rows * s.width;
    const int keep = options->keep;
    Lane lanes[TILE];
    EACH_LANE lanes[k] = shared[k];
    for (int64_t step = 0; step < n_steps; step++) {
        Rows rows;
        const double *before[TILE];
        EACH_LANE {
            before[k] = lanes[k].scores;
            lanes[k].scores += keep || lanes[k].left & 1 ? nodes : -nodes;
            lanes[k].left--;
            rows.last[k] = s.emissions + *++lanes[k].symbol * s.width;
        }
        for (int64_t turn = 0; turn < s.rows; turn++) {
            /* To and fro, so that a step starts with the arcs that are still in cache. */
            int64_t row = step & 1 ? s.rows - 1 - turn : turn;
            int64_t first = small ? 0 : s.first_source[row];
            EACH_LANE rows.out[k] = lanes[k].scores + row * s.width;
            if (first < 0) {
                EACH_LANE for (int64_t c = 0; c < s.width; c += DOUBLES)
                    store(rows.out[k] + c, splat(kind == BEST ? -INFINITY : 0));
                continue;
            }
            EACH_LANE rows.in[k] = before[k] + first;
            product(kind, n_lanes, small, &rows, s.stride, s.fan,
                    s.arcs + row * s.fan_width * s.width, s.width);
        }
        if (kind == TOTAL && step % RESCALE_EVERY == RESCALE_EVERY - 1)
            EACH_LANE lanes[k].exponent += rescale(lanes[k].scores, nodes);
    }
    EACH_LANE shared[k] = lanes[k];
}

/* Uses up the current position: its marginals go out or are counted, and beta is weighted by
 * the emissions. When counting, alpha is left divided by its total, ready for count_arcs. */
INLINE void use_position(const Steps *s, const Lane *lane, double *sums, double *emission_counts) {
    const int64_t nodes = s->rows * s->width;
    const double *emitted = s->emissions + *lane->symbol * s->width;
    Doubles all = splat(0);
    for (int64_t n = 0; n < nodes; n += s->width)
        for (int64_t c = 0; c < s->width; c += DOUBLES) {
            Doubles beta = load(lane->beta + n + c), both = load(lane->scores + n + c) * beta;
            store(lane->weighted + n + c, beta * load(emitted + c));
            store(sums + c, both = n ? load(sums + c) + both : both);
            if (n + s->width == nodes) all = c ? all + both : both;
        }
    double total = sum_across(all), scale = total > 0 ? 1 / total : 0;
    for (int64_t c = 0; c < s->width; c += DOUBLES) {
        Doubles marginal = load(sums + c) * scale;
        if (emission_counts || c + DOUBLES <= s->states) store(lane->marginals + c, marginal);
        else UNROLL for (int k = 0; k < DOUBLES - 1; k++)
            if (c + k < s->states) lane->marginals[c + k] = marginal[k];
        if (emission_counts) {
            double *count = emission_counts + *lane->symbol * s->width + c;
            store(count, load(count) + marginal);
        }
    }
    if (emission_counts)
        for (int64_t n = 0; n < nodes; n += DOUBLES)
            store(lane->scores + n, load(lane->scores + n) * scale);
}

/* Above order 2, each row of nodes yields a column of the earlier beta. So a vector's worth of
 * rows goes to scratch first, and is then transposed into place. */
INLINE void step_back_by_columns(const int n_lanes, const Steps *s, const Lane *lanes,
                                 double *scratch, int reversed) {
    const int64_t size = DOUBLES * s->fan_width;
    for (int64_t history = 0; history < s->rows; history += s->fan)
        for (int64_t turn = 0; turn < s->width; turn += DOUBLES) {
            int64_t column = reversed ? s->width - DOUBLES - turn : turn;
            for (int64_t b = 0; b < DOUBLES; b++) {
                int64_t row = history + column + b;
                Rows rows;
                EACH_LANE rows.out[k] = scratch + k * size + b * s->fan_width;
                if (column + b >= s->states) {
                    EACH_LANE memset(rows.out[k], 0, s->fan_width * sizeof(double));
                    continue;
                }
                EACH_LANE rows.in[k] = lanes[k].weighted + row * s->width;
                /* The next position's alpha is far away; it arrives while the product runs. */
                EACH_LANE for (int64_t c = 0; c < s->width; c += 8)
                    __builtin_prefetch(lanes[k].scores + (row - s->rows) * s->width + c, 0, 2);
                any_product(PLAIN, n_lanes, &rows, 1, s->states,
                            s->arcs_back + row * s->width * s->fan_width, s->fan_width, s->fan_width);
            }
            for (int k = 0; k < n_lanes; k++)
                for (int64_t a = 0; a < s->fan; a += DOUBLES) {
                    double *out = lanes[k].beta + s->first_source[history + column] + a * s->stride;
                    Doubles square[DOUBLES];
                    UNROLL for (int b = 0; b < DOUBLES; b++)
                        square[b] = load(scratch + k * size + b * s->fan_width + a);
                    TRANSPOSE(Doubles, Longs, DOUBLES, ZIP_DOUBLES, square)
                    UNROLL for (int b = 0; b < DOUBLES; b++)
                        if (a + b < s->fan) store(out + b * s->stride, square[b]);
                }
        }
}

INLINE void move_back(const Steps *s, Lane *lane, int is_counting) {
    lane->left--;
    lane->symbol--;
    lane->scores -= s->rows * s->width;
    if (is_counting) lane->weighted -= s->rows * s->width;
    else lane->marginals -= s->states;
}

INLINE void go_backward(const int n_lanes, const int small, const Steps *given,
                        const Options *options, Lane *shared, int64_t n_steps) {
    const Steps s = with_constants(given, small);
    const int64_t nodes = s.rows * s.width;
    double *const counts = options->emission_counts;
    Lane lanes[TILE];
    EACH_LANE lanes[k] = shared[k];
    for (int64_t step = 0; step < n_steps; step++) {
        Rows rows;
        EACH_LANE {
            double sums[MOST_NARROW * DOUBLES];
            use_position(&s, &lanes[k], small ? sums : options->scratch, counts);
            if (step % RESCALE_EVERY == RESCALE_EVERY - 1) rescale(lanes[k].weighted, nodes);
            rows.in[k] = lanes[k].weighted;
            rows.out[k] = lanes[k].beta;
        }
        if (s.rows == 1) product(PLAIN, n_lanes, small, &rows, 1, s.fan, s.arcs_back, s.width);
        else step_back_by_columns(n_lanes, &s, lanes, options->scratch, step & 1);
        EACH_LANE move_back(&s, &lanes[k], counts != NULL);
    }
    EACH_LANE shared[k] = lanes[k];
}

/* counts[row][a][c] += sum over t < n of alphas[t][source a of row] * weighted[t][row][c].
 * Times the arcs' probabilities, those are the expected counts. */
FUNCTION void count_arcs(const Steps *s, const double *alphas, const double *weighted, int64_t n,
                         double *counts) {
    const int64_t nodes = s->rows * s->width;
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
