/* The backward sweep, along 1 or TILE sequences at once. With e for the emissions:
 *
 *     beta[t][a] = sum over c of arc[a][c] * e[t+1][c] * beta[t+1][c]
 *
 * It scales by the factors that forward chose, so alpha times beta is the marginal as it stands. */

INLINE void count_marginal(Doubles marginal, double *counts) {
    store(counts, load(counts) + marginal);
}

/* Its first `n` lanes, or all if there are no more. */
INLINE void write_marginal(Doubles marginal, double *out, int64_t n) {
    marginal = smaller(marginal, splat(1));
    if (n >= DOUBLES) store(out, marginal);
    else UNROLL for (int k = 0; k < DOUBLES - 1; k++) if (k < n) out[k] = marginal[k];
}

/* The current position's marginals, from the probability of each of its nodes. */
FUNCTION void give_marginals(const Lane *lane, const double *gamma) {
    const Steps *s = lane->steps;
    for (int64_t c = 0; c < s->width; c += DOUBLES) {
        Doubles sum = load(gamma + c);
        for (int64_t row = 1; row < s->rows; row++) sum += load(gamma + row * s->width + c);
        if (lane->marginals) write_marginal(sum, lane->marginals + c, s->states - c);
        else count_marginal(sum, lane->emission_counts + *lane->symbol * s->width + c);
    }
}

/* What backward needs of a lane at one position. */
typedef struct {
    const double *emitted;
    double *alphas, *marginals, *counts, *weighted;
    double least, factor;
} Position;

/* What it leaves behind: marginals, the counts of arcs and symbols, or arcs and marginals. */
typedef enum { MARGINALS, COUNTS, GRADIENT } Yield;

/* The position `back` steps before the lane's own. */
INLINE Position position_of(const Yield yield, const int n_lanes, const Lane *lanes, int k,
                            int64_t back, int64_t nodes, int64_t width) {
    const Lane *lane = lanes + k;
    const int64_t row = lane->symbol[-back * SYMBOL_STEP(k)] * width;
    const uint64_t t = lanes->position - back;
    return (Position){
        .emitted = lane->emissions + row,
        .alphas = lane->scores - back * STRIDE(k),
        .marginals = yield == COUNTS ? NULL : lane->marginals - back * lane->marginal_step,
        .counts = yield == COUNTS ? lane->emission_counts + row : NULL,
        .weighted = lane->weighted - (yield == MARGINALS ? 0 : back * nodes),
        .least = lane->scales[t / PERIOD].least,
        .factor = t % PERIOD ? 1 : lane->scales[t / PERIOD].factor};
}

INLINE void move_back(const Yield yield, const int n_lanes, Lane *lanes, int64_t n_steps,
                      int64_t nodes) {
    EACH_LANE {
        Lane *lane = lanes + k;
        lane->position -= n_steps, lane->symbol -= n_steps * SYMBOL_STEP(k);
        lane->scores -= n_steps * STRIDE(k);
        if (yield != COUNTS) lane->marginals -= n_steps * lane->marginal_step;
        if (yield != MARGINALS) lane->weighted -= n_steps * nodes;
    }
}

/* A vector of a position's alpha, without its floors. It is left so if arcs are to be counted. */
INLINE Doubles alpha_at(const Yield yield, const Position *p, int64_t n) {
    const Doubles alpha = above(load(p->alphas + n), p->least);
    if (yield != MARGINALS) store(p->alphas + n, alpha);
    return alpha;
}

INLINE void give_at(const Yield yield, const Position *p, Doubles marginal, int64_t c,
                    int64_t states) {
    if (yield == COUNTS) count_marginal(marginal, p->counts + c);
    else write_marginal(marginal, p->marginals + c, states - c);
}

/* Gives a position's marginals, and with `weighs` its beta times its emissions. */
INLINE void use_position(const Yield yield, const int weighs, const Steps *s, const Position p,
                         const double *betas, double *sums) {
    const int64_t last_row = (s->rows - 1) * s->width, last = s->width - DOUBLES;
#define USE(n, c, is_first, ...) { \
        const Doubles alpha = alpha_at(yield, &p, n + c), beta = load(betas + n + c); \
        const Doubles sum = is_first ? alpha * beta : multiply_add(alpha, beta, load(sums + c)); \
        if (weighs) store(p.weighted + n + c, beta * (load(p.emitted + c) * p.factor)); \
        __VA_ARGS__; \
    }
    for (int64_t n = 0; n < last_row; n += s->width)
        for (int64_t c = 0; c < s->width; c += DOUBLES) USE(n, c, !n, store(sums + c, sum))
    for (int64_t c = 0; c < last; c += DOUBLES)
        USE(last_row, c, !last_row, give_at(yield, &p, sum, c, c + DOUBLES))
    USE(last_row, last, !last_row, give_at(yield, &p, sum, last, s->states))
#undef USE
}

/* Above order 2, each row of nodes yields a column of the earlier beta. So a vector's worth of
 * rows goes to scratch first, and is then transposed into place. */
INLINE void step_back_by_columns(const int n_lanes, const Steps *s, const Lane *lanes,
                                 const Rows *weighted, const Position *earlier, int reversed) {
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
                EACH_LANE rows.in[k] = weighted->in[k] + row * s->width;
                /* The earlier alpha is far away; it arrives while the product runs. */
                EACH_LANE for (int64_t c = 0; c < s->width; c += 8)
                    __builtin_prefetch(earlier[k].alphas + row * s->width + c, 0, 2);
                any_product(PLAIN, n_lanes, &rows, 1, s->states,
                            s->arcs_back + row * s->width * s->fan_width, s->fan_width,
                            s->fan_width);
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

INLINE void go_backward(const Yield yield, const int n_lanes, const int small, Lane *lanes,
                        int64_t n_steps) {
    const Steps s = with_constants(lanes->steps, small);
    const int64_t nodes = s.rows * s.width;
    Position now[TILE];
    Rows rows;
    EACH_LANE {
        const Position p = now[k] = position_of(yield, n_lanes, lanes, k, 0, nodes, s.width);
        rows.out[k] = lanes[k].beta;
        for (int64_t n = 0; n < nodes; n += s.width)
            for (int64_t c = 0; c < s.width; c += DOUBLES)
                store(p.weighted + n + c,
                      load(rows.out[k] + n + c) * (load(p.emitted + c) * p.factor));
    }
    for (int64_t step = 1; step <= n_steps; step++) {
        EACH_LANE {
            rows.in[k] = now[k].weighted;
            now[k] = position_of(yield, n_lanes, lanes, k, step, nodes, s.width);
            if (n_lanes == 1 && s.rows == 1) prefetch_row(now[k].alphas, s.width);
            if (!small) prefetch_row(now[k].emitted, s.width);
            prefetch_row(yield == COUNTS ? now[k].counts : now[k].marginals, s.width);
        }
        if (n_lanes == 1 && s.into.starts)
            sparse_product(PLAIN, &rows, s.out_of, s.arcs_back, nodes);
        else if (s.rows == 1) product(PLAIN, n_lanes, small, &rows, 1, s.fan, s.arcs_back, s.width);
        else step_back_by_columns(n_lanes, &s, lanes, &rows, now, step & 1);
        /* The emissions of the last position that it reaches may belong to another block. */
        if (step < n_steps)
            EACH_LANE use_position(yield, 1, &s, now[k], rows.out[k], lanes[k].scratch);
        else for (int k = 0; k < n_lanes; k++)
            use_position(yield, 0, &s, now[k], rows.out[k], lanes[k].scratch);
    }
    move_back(yield, n_lanes, lanes, n_steps, nodes);
}
