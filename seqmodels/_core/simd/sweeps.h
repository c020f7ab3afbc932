/* Viterbi, forward and backward, along 1 or TILE sequences at once. With e for the emissions:
 *
 *     viterbi   v[t][c]     = (max over a of v[t-1][a] + arc[a][c]) + e[t][c]
 *     forward   alpha[t][c] = (sum over a of alpha[t-1][a] * arc[a][c]) * e[t][c]
 *     backward  beta[t][a]  = sum over c of arc[a][c] * e[t+1][c] * beta[t+1][c]
 *
 * A step costs rows * fan * width operations. A bigram of one or two vectors gets its own copy
 * of each sweep, with every size a constant (`small`): there, loop control would cost the most. */

enum { RESCALE_EVERY = 8 };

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
    if (small) block(kind, n_lanes, small, rows, stride, n, matrix, width, 0);
    else any_product(kind, n_lanes, rows, stride, n, matrix, width, width);
}

/* Brings the largest value to between 1 and 2 by a power of two, which loses no digit. */
INLINE int64_t rescale(double *values, int64_t n) {
    union { double value; int64_t bits; } factor = {max_of(values, n)};
    int64_t exponent = (factor.bits >> 52 & 0x7FF) - 1023;
    factor.bits = (1023 - exponent) * ((int64_t)1 << 52);
    for (int64_t k = 0; k < n; k += DOUBLES) store(values + k, load(values + k) * factor.value);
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

/* Uses up the current position: its marginals go out or are counted. When counting, alpha is
 * left divided by the position's total, ready for count_arcs. */
INLINE void use_position(const Steps *s, const Lane *lane, double *emission_counts) {
    const int64_t nodes = s->rows * s->width;
    Doubles sum = load(lane->scores) * load(lane->beta);
    for (int64_t n = DOUBLES; n < nodes; n += DOUBLES)
        sum += load(lane->scores + n) * load(lane->beta + n);
    double total = sum_across(sum), scale = total > 0 ? 1 / total : 0;
    for (int64_t c = 0; c < s->width; c += DOUBLES) {
        Doubles marginal = load(lane->scores + c) * load(lane->beta + c);
        for (int64_t n = c + s->width; n < nodes; n += s->width)
            marginal += load(lane->scores + n) * load(lane->beta + n);
        marginal *= scale;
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
            const double *emitted = s.emissions + *lanes[k].symbol * s.width;
            for (int64_t n = 0; n < nodes; n += s.width)
                for (int64_t c = 0; c < s.width; c += DOUBLES)
                    store(lanes[k].weighted + n + c, load(lanes[k].beta + n + c) * load(emitted + c));
            if (step % RESCALE_EVERY == RESCALE_EVERY - 1) rescale(lanes[k].weighted, nodes);
            use_position(&s, &lanes[k], counts);
        }
        for (int64_t turn = 0; turn < s.rows; turn++) {
            int64_t row = step & 1 ? s.rows - 1 - turn : turn;
            int64_t first = small ? 0 : s.first_source[row];
            if (first < 0) continue;
            EACH_LANE {
                rows.in[k] = lanes[k].weighted + row * s.width;
                rows.out[k] = s.rows == 1 ? lanes[k].beta : options->scratch + k * s.fan_width;
            }
            product(PLAIN, n_lanes, small, &rows, 1, small ? s.width : s.states,
                    s.arcs_back + row * s.width * s.fan_width, s.fan_width);
            if (s.rows > 1)
                EACH_LANE for (int64_t a = 0; a < s.fan; a++)
                    lanes[k].beta[first + a * s.stride] = rows.out[k][a];
        }
        EACH_LANE {
            lanes[k].left--;
            lanes[k].symbol--;
            lanes[k].scores -= nodes;
            if (counts) lanes[k].weighted -= nodes;
            else lanes[k].marginals -= s.states;
        }
    }
    EACH_LANE shared[k] = lanes[k];
}

#define DEFINE_SWEEP(name, call) \
    FUNCTION void name(const Steps *s, const Options *options, Lane *lanes, int n, int64_t steps) { \
        switch ((s->rows == 1 && s->width <= 2 * DOUBLES ? s->width / DOUBLES : 0) + 3 * (n > 1)) { \
        case 0: call(1, 0, s, options, lanes, steps); break; \
        case 1: call(1, 1, s, options, lanes, steps); break; \
        case 2: call(1, 2, s, options, lanes, steps); break; \
        case 3: call(TILE, 0, s, options, lanes, steps); break; \
        case 4: call(TILE, 1, s, options, lanes, steps); break; \
        case 5: call(TILE, 2, s, options, lanes, steps); break; \
        } \
    }
#define GO_BEST(...) go_forward(BEST, __VA_ARGS__)
#define GO_TOTAL(...) go_forward(TOTAL, __VA_ARGS__)
DEFINE_SWEEP(viterbi_sweep, GO_BEST)
DEFINE_SWEEP(forward_sweep, GO_TOTAL)
DEFINE_SWEEP(backward_sweep, go_backward)

/* The first a with (before[a] + arcs[a]) + emitted == score. There is one: Viterbi found it. */
INLINE int64_t first_match(const double *before, const double *arcs, double emitted, double score,
                           int64_t width) {
    for (int64_t base = 0;; base += 64) {
        uint64_t bits = 0;
        for (int64_t a = base; a < width && a < base + 64; a += DOUBLES)
            bits |= equal_bits(load(before + a) + load(arcs + a) + emitted, splat(score)) << (a - base);
        if (bits || base + 64 >= width) return bits ? base + __builtin_ctzll(bits) : 0;
    }
}

INLINE int64_t trace_bigram(const Steps *s, int64_t width, const double *scores,
                            const int32_t *symbols, int64_t t, int64_t state, int64_t stop,
                            int64_t *states) {
    const double *arcs_back = s->arcs_back, *emissions = s->emissions;
    for (; t > stop; t--) {
        const double *now = scores + t * width;
        states[t - 1] = state = first_match(now - width, arcs_back + state * width,
                                            emissions[symbols[t] * width + state], now[state], width);
    }
    return state;
}

/* Follows the best path back from `node` at position t, and returns the node where it stops.
 * Finding each argmax again costs one row a step; keeping it would slow every arc. */
FUNCTION int64_t trace(const Steps *s, const double *scores, const int32_t *symbols, int64_t t,
                       int64_t node, int64_t n_steps, int64_t *states) {
    const int64_t nodes = s->rows * s->width, stop = t - n_steps;
    if (nodes == DOUBLES) return trace_bigram(s, DOUBLES, scores, symbols, t, node, stop, states);
    if (s->rows == 1) return trace_bigram(s, s->width, scores, symbols, t, node, stop, states);
    for (; t > stop; t--) {
        const double *now = scores + t * nodes, *arcs = s->arcs_back + node * s->fan_width;
        double emitted = s->emissions[symbols[t] * s->width + node % s->width], score = now[node];
        node = s->first_source[node / s->width];
        for (int64_t a = 0; a < s->fan - 1 && now[node - nodes] + arcs[a] + emitted != score; a++)
            node += s->stride;
        states[t - 1] = node % s->width;
    }
    return node;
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
