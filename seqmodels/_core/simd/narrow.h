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
    Narrow halves[2], out; /* two sums, so that each is half as deep */
    EACH_VECTOR(from) UNROLL for (int k = 0; k < DOUBLES; k++) {
        const Doubles scores = flipped(in.at[from], k);
        EACH_VECTOR(to) {
            Doubles *sum = &halves[2 * k / DOUBLES].at[to], weights = m->at[from][k][to];
            Doubles term = kind == BEST ? scores + weights : scores * weights;
            *sum = from || k % (DOUBLES / 2) ? join(kind, *sum, term) : term;
        }
    }
    EACH_VECTOR(to) out.at[to] = join(kind, halves[0].at[to], halves[1].at[to]);
    return out;
}

/* `values` times a row of emissions. Now and then they are rescaled too, by what would have suited
 * the values of the step before: that need not be waited for. */
INLINE Narrow emit(const int vectors, Narrow values, const double *emitted, Narrow before,
                   int64_t step, int64_t *exponent) {
    Narrow row;
    EACH_VECTOR(v) row.at[v] = load(emitted + v * DOUBLES);
    if (step % RESCALE_EVERY == RESCALE_EVERY - 1) {
        Doubles top = before.at[0];
        EACH_VECTOR(v) top = larger(top, before.at[v]);
        const double factor = factor_for(max_across(top), exponent);
        EACH_VECTOR(v) row.at[v] *= factor;
    }
    EACH_VECTOR(v) values.at[v] *= row.at[v];
    return values;
}

INLINE void narrow_forward(const Product kind, const int n_lanes, const int vectors, const Steps *s,
                           const Options *options, Lane *shared, int64_t n_steps) {
    const int64_t width = vectors * DOUBLES, keep = options->keep;
    const double *emissions = s->emissions;
    const int32_t *symbols[TILE];
    double *kept[TILE];
    int64_t exponents[TILE] = {0};
    Diagonals arcs;
    Narrow scores[TILE];
    by_diagonals(vectors, s->arcs, &arcs);
    EACH_LANE {
        symbols[k] = shared[k].symbol, kept[k] = shared[k].scores;
        EACH_VECTOR(v) scores[k].at[v] = load(kept[k] + v * DOUBLES);
    }
    for (int64_t t = 1; t <= n_steps; t++) EACH_LANE {
        const double *emitted = emissions + symbols[k][t] * width;
        const Narrow sums = narrow_product(kind, vectors, scores[k], &arcs);
        if (kind == BEST) EACH_VECTOR(v) scores[k].at[v] = sums.at[v] + load(emitted + v * DOUBLES);
        else scores[k] = emit(vectors, sums, emitted, scores[k], t - 1, exponents + k);
        if (keep) EACH_VECTOR(v) store(kept[k] + t * width + v * DOUBLES, scores[k].at[v]);
    }
    EACH_LANE {
        Lane *lane = shared + k;
        lane->scores += width * (keep ? n_steps : (lane->left & 1 ? 1 : -1) * (n_steps & 1));
        lane->left -= n_steps, lane->symbol += n_steps, lane->exponent += exponents[k];
        EACH_VECTOR(v) store(lane->scores + v * DOUBLES, scores[k].at[v]);
    }
}

INLINE void narrow_backward(const int n_lanes, const int vectors, const Steps *given,
                            const Options *options, Lane *shared, int64_t n_steps) {
    const Steps s = with_constants(given, vectors);
    double *const counts = options->emission_counts;
    Lane lanes[TILE];
    Diagonals arcs;
    Narrow betas[TILE], weighted[TILE];
    by_diagonals(vectors, s.arcs_back, &arcs);
    EACH_LANE {
        lanes[k] = shared[k];
        EACH_VECTOR(v) weighted[k].at[v] = betas[k].at[v] = load(lanes[k].beta + v * DOUBLES);
    }
    for (int64_t step = 0, unused = 0; step < n_steps; step++) EACH_LANE {
        double sums[MOST_NARROW * DOUBLES];
        const double *emitted = s.emissions + *lanes[k].symbol * s.width;
        use_position(&s, &lanes[k], sums, counts);
        weighted[k] = emit(vectors, betas[k], emitted, weighted[k], step, &unused);
        betas[k] = narrow_product(PLAIN, vectors, weighted[k], &arcs);
        EACH_VECTOR(v) {
            store(lanes[k].weighted + v * DOUBLES, weighted[k].at[v]);
            store(lanes[k].beta + v * DOUBLES, betas[k].at[v]);
        }
        move_back(&s, &lanes[k], counts != NULL);
    }
    EACH_LANE shared[k] = lanes[k];
}
