/* One sequence under a bigram of a few vectors. Each step waits for the one before, so the scores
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

INLINE void narrow_forward(const Product kind, const int vectors, const Steps *s,
                           const Options *options, Lane *shared, int64_t n_steps) {
    const int64_t width = vectors * DOUBLES, keep = options->keep;
    const double *emissions = s->emissions;
    Lane lane = *shared;
    Diagonals arcs;
    Narrow scores;
    by_diagonals(vectors, s->arcs, &arcs);
    EACH_VECTOR(v) scores.at[v] = load(lane.scores + v * DOUBLES);
    for (int64_t step = 0; step < n_steps; step++) {
        const double *emitted = emissions + *++lane.symbol * width;
        const Narrow sums = narrow_product(kind, vectors, scores, &arcs);
        if (kind == BEST) EACH_VECTOR(v) scores.at[v] = sums.at[v] + load(emitted + v * DOUBLES);
        else scores = emit(vectors, sums, emitted, scores, step, &lane.exponent);
        lane.scores += keep || lane.left & 1 ? width : -width;
        lane.left--;
        EACH_VECTOR(v) store(lane.scores + v * DOUBLES, scores.at[v]);
    }
    *shared = lane;
}

INLINE void narrow_backward(const int vectors, const Steps *given, const Options *options,
                            Lane *shared, int64_t n_steps) {
    const Steps s = with_constants(given, vectors);
    double *const counts = options->emission_counts;
    Lane lane = *shared;
    Diagonals arcs;
    Narrow beta, weighted;
    by_diagonals(vectors, s.arcs_back, &arcs);
    EACH_VECTOR(v) weighted.at[v] = beta.at[v] = load(lane.beta + v * DOUBLES);
    for (int64_t step = 0, unused = 0; step < n_steps; step++) {
        double sums[MOST_NARROW * DOUBLES];
        use_position(&s, &lane, sums, counts);
        weighted = emit(vectors, beta, s.emissions + *lane.symbol * s.width, weighted, step, &unused);
        beta = narrow_product(PLAIN, vectors, weighted, &arcs);
        EACH_VECTOR(v) {
            store(lane.weighted + v * DOUBLES, weighted.at[v]);
            store(lane.beta + v * DOUBLES, beta.at[v]);
        }
        move_back(&s, &lane, counts != NULL);
    }
    *shared = lane;
}
