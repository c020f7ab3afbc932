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
    /* Else the compiler would keep some of a large matrix in the registers that the sums need. */
    if (vectors > 1) __asm__ volatile("" : : "r"(out) : "memory");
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
    EACH_VECTOR(to) out.at[to] =
        n_sums > 1 ? join(kind, sums[0].at[to], sums[1].at[to]) : sums[0].at[to];
    return out;
}

/* Two lanes are the halves of one sequence, each with its own matrix and direction. */
#define MATRIX(k) (matrices + (n_lanes == 2 ? k : 0))

enum { STEPS_AHEAD = 16 }; /* for which kept scores are fetched */

INLINE void narrow_forward(const Product kind, const int n_lanes, const int vectors, Lane *lanes,
                           int64_t n_steps) {
    const int64_t width = vectors * DOUBLES, nodes = width, start = lanes->position;
    const int keep = kind == BEST || lanes->keep;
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
            if (n_lanes == 1) read_ahead_row(lanes, emitted, width);
            EACH_VECTOR(v) scores[k].at[v] = sums.at[v] + load(emitted + v * DOUBLES);
        } else if (__builtin_expect(t % PERIOD != 0, 1)) {
            EACH_VECTOR(v) scores[k].at[v] =
                multiply_add(sums.at[v], load(emitted + v * DOUBLES), floor);
        } else {
            const double factor = begin_period(lanes + k, t, (const double *)before.at, width);
            EACH_VECTOR(v) scores[k].at[v] =
                multiply_add(sums.at[v], load(emitted + v * DOUBLES) * factor, floor * factor);
        }
        if (kind == TOTAL) shifts[k] += lanes[k].shifts[symbol];
        if (keep) {
            kept[k] += STRIDE(k);
            if (kind == TOTAL && n_lanes < TILE)
                prefetch_row(kept[k] + STEPS_AHEAD * STRIDE(k), width);
            EACH_VECTOR(v) store(kept[k] + v * DOUBLES, scores[k].at[v]);
        }
    }
    EACH_LANE {
        lanes[k].symbol = symbols[k], lanes[k].scores = kept[k], lanes[k].shift = shifts[k];
        lanes[k].position += n_steps;
        EACH_VECTOR(v) store(kept[k] + v * DOUBLES, scores[k].at[v]);
    }
}

INLINE void narrow_backward(const Yield yield, const int n_lanes, const int vectors, Lane *lanes,
                            int64_t n_steps) {
    const int64_t width = vectors * DOUBLES, nodes = width, states = lanes->steps->states;
    Diagonals matrices[2];
    Narrow betas[TILE];
    EACH_LANE {
        if (!k || n_lanes == 2) by_diagonals(vectors, lanes[k].steps->arcs_back, MATRIX(k));
        EACH_VECTOR(v) betas[k].at[v] = load(lanes[k].beta + v * DOUBLES);
    }
    for (int64_t step = 0; step < n_steps; step++) EACH_LANE {
        const Position now = position_of(yield, n_lanes, lanes, k, step, nodes, width);
        const Position earlier = position_of(yield, n_lanes, lanes, k, step + 1, nodes, width);
        Narrow weighted;
        if (n_lanes < TILE) prefetch_row(now.alphas - STEPS_AHEAD * STRIDE(k), width);
        if (vectors > 1) prefetch_row(earlier.emitted, width);
        EACH_VECTOR(v) weighted.at[v] = load(now.emitted + v * DOUBLES);
        if (__builtin_expect((lanes->position - step) % PERIOD == 0, 0))
            EACH_VECTOR(v) weighted.at[v] *= now.factor;
        EACH_VECTOR(v) {
            weighted.at[v] *= betas[k].at[v];
            if (yield != MARGINALS) store(now.weighted + v * DOUBLES, weighted.at[v]);
        }
        betas[k] = narrow_product(PLAIN, vectors, weighted, MATRIX(k));
        EACH_VECTOR(v) {
            Doubles marginal = alpha_at(yield, &earlier, v * DOUBLES) * betas[k].at[v];
            ROUND_NOW(marginal); /* so that one lane and two give the same bytes */
            give_at(yield, &earlier, marginal, v * DOUBLES, v + 1 < vectors ? width : states);
        }
    }
    EACH_LANE EACH_VECTOR(v) store(lanes[k].beta + v * DOUBLES, betas[k].at[v]);
    move_back(yield, n_lanes, lanes, n_steps, nodes);
}

#undef MATRIX
