/* The Viterbi and forward sweeps, along 1 or TILE sequences at once. With e for the emissions:
 *
 *     viterbi   v[t][c]     = (max over a of v[t-1][a] + arc[a][c]) + e[t][c]
 *     forward   alpha[t][c] = (sum over a of alpha[t-1][a] * arc[a][c]) * e[t][c]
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
#define SYMBOL_STEP(k) (n_lanes == TILE ? 1 : lanes[k].symbol_step)
#define STRIDE(k) (n_lanes == TILE ? nodes : lanes[k].stride)

/* The caller's scores come from memory while the block before them is worked on. */
INLINE void read_ahead(const Lane *lane, const double *emitted) {
    __builtin_prefetch((const char *)((uintptr_t)emitted + lane->ahead), 0, 2);
}

INLINE void read_ahead_row(const Lane *lane, const double *emitted, int64_t width) {
    for (int64_t c = 0; c < width; c += 8) read_ahead(lane, emitted + c);
}

INLINE void go_forward(const Product kind, const int n_lanes, const int small, Lane *lanes,
                       int64_t n_steps) {
    const Steps s = with_constants(lanes->steps, small);
    const int64_t nodes = s.rows * s.width, start = lanes->position;
    const int keep = kind == BEST || lanes->keep;
    int64_t at = 0, stride = lanes->stride;
    for (int64_t step = 1, t = start + 1; step <= n_steps; step++, t++) {
        Rows rows;
        const double *arcs = n_lanes == 1 && s.arc_step ? lanes->arcs += s.arc_step : s.arcs;
        const int64_t before = at;
        at += stride, stride = keep ? stride : -stride;
        rows.floor = s.floor;
        EACH_LANE {
            const int64_t symbol = lanes[k].symbol[step * SYMBOL_STEP(k)];
            rows.last[k] = lanes[k].emissions + symbol * s.width;
            if (kind == TOTAL) lanes[k].shift += lanes[k].shifts[symbol];
            if (kind == BEST && n_lanes == 1) read_ahead_row(lanes, rows.last[k], s.width);
            if (!small) prefetch_row(rows.last[k], s.width);
            if (n_lanes == 1 && keep && s.rows == 1)
                prefetch_row(lanes[k].scores + at + stride, s.width);
        }
        for (int64_t turn = 0; turn < s.rows; turn++) {
            /* To and fro, so that a step starts with the arcs that are still in cache. */
            int64_t row = t & 1 ? turn : s.rows - 1 - turn;
            int64_t first = small ? 0 : s.first_source[row];
            EACH_LANE rows.out[k] = lanes[k].scores + at + row * s.width;
            if (first < 0) {
                EACH_LANE for (int64_t c = 0; c < s.width; c += DOUBLES)
                    store(rows.out[k] + c, splat(kind == BEST ? -INFINITY : 0));
                continue;
            }
            EACH_LANE rows.in[k] = lanes[k].scores + before + first;
            if (n_lanes == 1 && s.into.starts) sparse_product(kind, &rows, s.into, arcs, s.width);
            else product(kind, n_lanes, small, &rows, s.stride, s.fan,
                         arcs + row * s.fan_width * s.width, s.width);
        }
        if (kind == TOTAL && t % PERIOD == 0) EACH_LANE {
            double *scores = lanes[k].scores + at;
            const double factor = begin_period(lanes + k, t, lanes[k].scores + before, nodes);
            for (int64_t n = 0; n < nodes; n += DOUBLES)
                store(scores + n, load(scores + n) * factor);
        }
    }
    EACH_LANE {
        lanes[k].position += n_steps, lanes[k].symbol += n_steps * SYMBOL_STEP(k);
        lanes[k].scores += at, lanes[k].stride = stride;
    }
}
