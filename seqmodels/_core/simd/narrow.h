/* A bigram of a few vectors. Each step waits for the one before, so the scores
 * stay in registers. The matrix is held by its diagonals c ^ k, which takes a quick shuffle of the
 * scores where a row would take a slow broadcast. */

typedef struct { Doubles at[MOST_NARROW]; } Narrow;
typedef struct { Doubles at[MOST_NARROW][DOUBLES][MOST_NARROW]; } Diagonals;

#define EACH_VECTOR(v) UNROLL for (int v = 0; v < vectors; v++)

INLINE void by_diagonals(const int vectors, const double *matrix, Diagonals *out) {
    for (int a = 0; a < vectors * DOUBLES; a++)
        for (int c = 0; c < vectors * DOUBLES; c++)
            out->at[a / DOUBLES][(a ^ c) % DOUBLES][c / DOUBLES][c % DOUBLES] = *matrix++;
}

INLINE Narrow narrow_product(const Product kind, const int vectors, Narrow in, const Diagonals *m) {
    const int n_sums = vectors * DOUBLES > 2 ? 2 : 1; /* two, so that each is half as deep */
    Narrow sums[2], out;
    EACH_VECTOR(from) UNROLL for (int k = 0; k < DOUBLES; k++) {
        const Doubles scores = flipped(in.at[from], k);
        EACH_VECTOR(to) {
            Doubles *sum = &sums[k % n_sums].at[to], weights = m->at[from][k][to];
            if (!from && k < n_sums) *sum = kind == BEST ? scores + weights : scores * weights;
            else if (kind == BEST) *sum = larger(*sum, scores + weights);
            else *sum = multiply_add(scores, weights, *sum);
        }
    }
    EACH_VECTOR(to) out.at[to] = n_sums > 1 ? join(kind, sums[0].at[to], sums[1].at[to]) : sums[0].at[to];
    return out;
}

/* Two lanes are the halves of one sequence, each with its own matrix and direction. */
#define MATRIX(k) (matrices + (n_lanes == 2 ? k : 0))
#define SYMBOL_STEP(k) (n_lanes == TILE ? 1 : lanes[k].symbol_step)
#define STRIDE(k) (n_lanes == TILE ? width : lanes[k].stride)

INLINE void narrow_forward(const Product kind, const int n_lanes, const int vectors, Lane *lanes,
                           int64_t n_steps) {
    const int64_t width = vectors * DOUBLES, keep = lanes->keep, start = lanes->position;
    const Doubles floor = splat(lanes->steps->floor);
    const int32_t *symbols[TILE];
    double *kept[TILE], shifts[TILE];
    Diagonals matrices[2];
    Narrow scores[TILE];
    EACH_LANE {
        if (!k || n_lanes == 2) by_diagonals(vectors, lanes[k].steps->arcs, MATRIX(k));
        symbols[k] = lanes[k].symbol, kept[k] = lanes[k].scores, shifts[k] = lanes[k].shift;
        EACH_VECTOR(v) scores[k].at[v] = load(kept[k] + v * DOUBLES);
    }
    for (int64_t t = start + 1; t <= start + n_steps; t++) EACH_LANE {
        const int64_t symbol = *(symbols[k] += SYMBOL_STEP(k));
        const double *emitted = lanes[k].emissions + symbol * width;
        const Narrow before = scores[k], sums = narrow_product(kind, vectors, before, MATRIX(k));
        if (kind == BEST) {
            EACH_VECTOR(v) scores[k].at[v] = sums.at[v] + load(emitted + v * DOUBLES);
        } else if (__builtin_expect(t % PERIOD != 0, 1)) {
            EACH_VECTOR(v) scores[k].at[v] = multiply_add(sums.at[v], load(emitted + v * DOUBLES), floor);
        } else {
            const double factor = begin_period(lanes + k, t, (const double *)before.at, width);
            EACH_VECTOR(v) scores[k].at[v] =
                multiply_add(sums.at[v], load(emitted + v * DOUBLES) * factor, floor * factor);
        }
        if (kind == TOTAL) shifts[k] += lanes[k].shifts[symbol];
        if (keep) {
            kept[k] += STRIDE(k);
            EACH_VECTOR(v) store(kept[k] + v * DOUBLES, scores[k].at[v]);
        }
    }
    EACH_LANE {
        lanes[k].symbol = symbols[k], lanes[k].scores = kept[k], lanes[k].shift = shifts[k];
        lanes[k].position += n_steps;
        EACH_VECTOR(v) store(kept[k] + v * DOUBLES, scores[k].at[v]);
    }
}

INLINE void narrow_backward(const int n_lanes, const int vectors, Lane *lanes, int64_t n_steps) {
    const int64_t width = vectors * DOUBLES, start = lanes->position, states = lanes->steps->states;
    const int counts_arcs = lanes->counts_arcs;
    Diagonals matrices[2];
    Narrow betas[TILE];
    EACH_LANE {
        if (!k || n_lanes == 2) by_diagonals(vectors, lanes[k].steps->arcs_back, MATRIX(k));
        EACH_VECTOR(v) betas[k].at[v] = load(lanes[k].beta + v * DOUBLES);
    }
    for (uint64_t step = 1, t = start; step <= (uint64_t)n_steps; step++, t--) EACH_LANE {
        const Lane *lane = lanes + k;
        const int32_t *symbol = lane->symbol - (int64_t)step * SYMBOL_STEP(k);
        const double *emitted = lane->emissions + symbol[SYMBOL_STEP(k)] * width;
        Narrow weighted;
        EACH_VECTOR(v) weighted.at[v] = load(emitted + v * DOUBLES);
        if (__builtin_expect(t % PERIOD == 0, 0))
            EACH_VECTOR(v) weighted.at[v] *= lane->scales[t / PERIOD].factor;
        EACH_VECTOR(v) weighted.at[v] *= betas[k].at[v];
        betas[k] = narrow_product(PLAIN, vectors, weighted, MATRIX(k));
        const double least = lane->scales[(t - 1) / PERIOD].least;
        double *alphas = lane->scores - (int64_t)step * STRIDE(k);
        double *marginals = lane->marginals ? lane->marginals - (int64_t)step * lane->marginal_step : NULL;
        double *counts = lane->emission_counts ? lane->emission_counts + *symbol * width : NULL;
        EACH_VECTOR(v) {
            const Doubles alpha = above(load(alphas + v * DOUBLES), least);
            if (counts_arcs) {
                store(alphas + v * DOUBLES, alpha);
                store(lane->weighted - (step - 1) * width + v * DOUBLES, weighted.at[v]);
            }
            give(alpha * betas[k].at[v], v * DOUBLES, v + 1 < vectors ? width : states, marginals, counts);
        }
    }
    EACH_LANE {
        Lane *lane = lanes + k;
        lane->position -= n_steps, lane->symbol -= n_steps * SYMBOL_STEP(k);
        lane->scores -= n_steps * STRIDE(k);
        if (lane->marginals) lane->marginals -= n_steps * lane->marginal_step;
        if (counts_arcs) lane->weighted -= n_steps * width;
        EACH_VECTOR(v) store(lane->beta + v * DOUBLES, betas[k].at[v]);
    }
}

#undef MATRIX
#undef SYMBOL_STEP
#undef STRIDE
