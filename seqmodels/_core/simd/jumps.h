/* The jump-width HMM (Vogel, Ney and Tillmann 1996), for one direction of one sentence pair.
 *
 * Word j picks position i after position i' with probability (1 - null) * w(i - i') / Z(i'), where
 * Z sums w over the l positions; or it picks NULL, and the position stays i'. The sentence starts
 * at position 0 and ends with a jump to l + 1. Since a NULL state goes on just as the real state
 * at its position does, the two are kept as one sum:
 *
 *     real[j][i] = score[j][i] * sum over i' of all[j-1][i'] * (1 - null) / Z(i') * w(i - i')
 *     all[j][i]  = real[j][i] + all[j-1][i] * null * null_score[j]
 *
 * Every jump past MAX_JUMP weighs `far`, so the sum is a short convolution plus a constant, and a
 * pair costs m * l * min(l, 2 * MAX_JUMP). */

typedef struct {
    float *real, *all; /* [m + 1][width] */
    float *leave;      /* (1 - null) / Z */
    float *ending, *in, *out, *beta;
    float *scales; /* [m + 1] */
} Lattice;

INLINE float jump_weight(const Jumps *jumps, int64_t jump) {
    return jump < -MAX_JUMP || jump > MAX_JUMP ? jumps->far : jumps->weights[jump + MAX_JUMP];
}

INLINE Lattice lay_out(const Jumps *jumps, const Direction *d) {
    const int64_t width = d->width, size = (d->m + 1) * width;
    Lattice t = {.real = d->scratch, .all = d->scratch + size, .leave = d->scratch + 2 * size};
    t.ending = t.leave + width, t.out = t.ending + width, t.beta = t.out + width;
    t.in = t.beta + width + 2 * PAD; /* with zeros on both sides, for counting jumps */
    t.scales = t.in + width + 3 * PAD;
    memset(t.leave, 0, (t.scales - t.leave) * sizeof(float));
    memset(t.all, 0, width * sizeof(float));
    t.all[0] = 1;
    double total = 0;
    for (int64_t i = 1; i <= d->l; i++) total += jump_weight(jumps, i);
    for (int64_t from = 0; from <= d->l; from++) {
        float last = jump_weight(jumps, d->l + 1 - from);
        t.leave[from] = (1 - jumps->null) / (float)total;
        t.ending[from] = last / ((float)total + last);
        total += (double)jump_weight(jumps, -from) - jump_weight(jumps, d->l - from);
    }
    return t;
}

INLINE void convolve_block(const int best, const int vectors, const float (*shifted)[PAD],
                           const float *in, int64_t n, int64_t at, float *out) {
    int64_t from = at > MAX_JUMP ? (at - MAX_JUMP) & ~3 : 0, stop = at + vectors * FLOATS + MAX_JUMP;
    Floats sums[2][4] = {0};
    for (stop = stop < n ? stop : n; from < stop; from += 4)
        UNROLL for (int k = 0; k < 4; k++) UNROLL for (int v = 0; v < vectors; v++) {
            Floats term = load_f(shifted[SHIFTS + at + v * FLOATS - from - k]) * in[from + k];
            sums[v][k] = best ? larger_f(sums[v][k], term) : sums[v][k] + term;
        }
    UNROLL for (int v = 0; v < vectors; v++) {
        Floats *s = sums[v];
        store_f(out + at + v * FLOATS, best ? larger_f(larger_f(s[0], s[1]), larger_f(s[2], s[3]))
                                            : (s[0] + s[1]) + (s[2] + s[3]));
    }
}

/* out[i] = the sum, or the maximum, over i' < n of in[i'] * shifted[SHIFTS + i - i'][0]. */
INLINE void convolve(const int best, const float (*shifted)[PAD], const float *in, int64_t n,
                     float *out) {
    int64_t at = 0;
    for (; at + FLOATS < n; at += 2 * FLOATS) convolve_block(best, 2, shifted, in, n, at, out);
    if (at < n) convolve_block(best, 1, shifted, in, n, at, out);
}

#define EACH_VECTOR for (int64_t i = 0; i <= d->l; i += FLOATS)

/* Keeps a product of many factors as a log and a remainder, since a log for each would be slow. */
INLINE void multiply(double *log_part, double *rest, double factor) {
    *rest *= factor;
    if (*rest < 1e-200 || *rest > 1e200) *log_part += log(*rest), *rest = 1;
}

/* Model 1: every position is as likely as NULL. */
INLINE double posteriors_without_jumps(const Direction *d) {
    double log_part = 0, rest = 1;
    for (int64_t j = 1; j <= d->m; j++) {
        float *row = d->cells + j * d->width;
        Floats sum = splat_f(0);
        EACH_VECTOR sum += load_f(row + i);
        float total = sum_across_f(sum) + d->words[j - 1]->null;
        EACH_VECTOR store_f(row + i, load_f(row + i) * (1 / total));
        multiply(&log_part, &rest, total / (d->l + 1));
    }
    return log_part + log(rest);
}

/* counts[jump] += sum over i' of all[j-1][i'] * leave[i'] * in[i' + jump]. Times the jump's weight,
 * that is its expected count. One more entry gets the same sum over all jumps, far ones too. */
INLINE void count_jumps(const Direction *d, const Lattice *t, const float *before, float in_total,
                        double *counts) {
    Floats sums[3 * PAD / FLOATS] = {0};
    float total = 0, flat[3 * PAD];
    for (int64_t from = 0; from <= d->l; from++) {
        float weight = before[from] * t->leave[from];
        total += weight;
        UNROLL for (int v = 0; v < 3 * PAD / FLOATS; v++)
            sums[v] += load_f(t->in + from - MAX_JUMP + v * FLOATS) * weight;
    }
    memcpy(flat, sums, sizeof flat);
    flat[N_JUMPS] = total * in_total;
    for (int k = 0; k <= N_JUMPS; k++) counts[k] += flat[k];
}

/* Turns the scores into posteriors, and returns the log of the sum over all alignments. With no
 * `jumps` it is Model 1. `jump_counts` may be NULL. */
FUNCTION double posteriors(const Jumps *jumps, const Direction *given, double *jump_counts) {
    const Direction copy = *given, *d = &copy;
    if (!jumps) return posteriors_without_jumps(d);
    const Lattice t = lay_out(jumps, d);
    const int64_t width = d->width;
    double log_part = 0, rest = 1;
    for (int64_t j = 1; j <= d->m; j++) {
        const float *before = t.all + (j - 1) * width, *scores = d->cells + j * width;
        Floats sum = splat_f(0);
        EACH_VECTOR {
            Floats leaving = load_f(before + i) * load_f(t.leave + i);
            store_f(t.in + i, leaving);
            sum += leaving;
        }
        /* Any scale would do. This one is at hand, and its division overlaps the convolution. */
        float total = sum_across_f(sum), scale = t.scales[j] = 1 / total;
        float stay = jumps->null * d->words[j - 1]->null * scale;
        convolve(0, jumps->ahead, t.in, d->l + 1, t.out);
        EACH_VECTOR {
            Floats real = (load_f(t.out + i) * scale + jumps->far) * load_f(scores + i);
            store_f(t.real + j * width + i, real);
            store_f(t.all + j * width + i, real + load_f(before + i) * stay);
        }
        multiply(&log_part, &rest, total);
    }
    Floats sum = splat_f(0);
    EACH_VECTOR sum += load_f(t.all + d->m * width + i) * load_f(t.ending + i);
    float total = sum_across_f(sum);
    /* With the same scales on the way back, real * beta is the posterior as it stands. */
    EACH_VECTOR store_f(t.beta + i, load_f(t.ending + i) * (1 / total));
    for (int64_t j = d->m; j >= 1; j--) {
        float *row = d->cells + j * width;
        sum = splat_f(0);
        EACH_VECTOR {
            Floats beta = load_f(t.beta + i), arriving = load_f(row + i) * t.scales[j] * beta;
            store_f(t.in + i, arriving);
            store_f(row + i, load_f(t.real + j * width + i) * beta);
            sum += arriving;
        }
        float in_total = sum_across_f(sum), stay = jumps->null * d->words[j - 1]->null * t.scales[j];
        if (jump_counts) count_jumps(d, &t, t.all + (j - 1) * width, in_total, jump_counts);
        convolve(0, jumps->back, t.in, d->l + 1, t.out);
        EACH_VECTOR {
            Floats jumping = (load_f(t.out + i) + jumps->far * in_total) * load_f(t.leave + i);
            store_f(t.beta + i, jumping + load_f(t.beta + i) * stay);
        }
    }
    return log_part + log(rest * total);
}

INLINE int64_t best_product(const float *a, const float *b, int64_t n) {
    int64_t best = 0;
    float top = -1;
    for (int64_t i = 0; i < n; i++)
        if (a[i] * b[i] > top) top = a[i] * b[i], best = i;
    return best;
}

/* Viterbi. Each word's position from 0, or -1 for NULL. Ties go to a real word, then the first. */
FUNCTION void best_alignment(const Jumps *jumps, const Direction *d, int16_t *choices) {
    const Lattice t = lay_out(jumps, d);
    const int64_t width = d->width, n = d->l + 1;
    float weights[2 * SHIFTS][PAD];
    for (int k = 0; k < 2 * SHIFTS; k++)
        for (int i = 0; i < PAD; i += FLOATS)
            store_f(weights[k] + i, load_f(jumps->ahead[k] + i) + jumps->far);
    for (int64_t j = 1; j <= d->m; j++) {
        const float *before = t.all + (j - 1) * width;
        Floats tops = splat_f(0);
        EACH_VECTOR {
            store_f(t.in + i, load_f(before + i) * load_f(t.leave + i));
            tops = larger_f(tops, load_f(t.in + i));
        }
        float top = 0;
        UNROLL for (int k = 0; k < FLOATS; k++) top = tops[k] > top ? tops[k] : top;
        float scale = 1 / top, stay = jumps->null * d->words[j - 1]->null * scale;
        convolve(1, (const float(*)[PAD])weights, t.in, n, t.out);
        EACH_VECTOR {
            Floats real = larger_f(load_f(t.out + i) * scale, splat_f(jumps->far)) *
                          load_f(d->cells + j * width + i);
            store_f(t.real + j * width + i, real);
            store_f(t.all + j * width + i, larger_f(real, load_f(before + i) * stay));
        }
    }
    int64_t at = best_product(t.all + d->m * width, t.ending, n);
    for (int64_t j = d->m; j >= 1; j--) {
        int is_real = at && t.real[j * width + at] == t.all[j * width + at];
        choices[j - 1] = is_real ? at - 1 : -1;
        if (!is_real) continue;
        for (int64_t from = 0; from < n; from++)
            t.in[from] = t.leave[from] * jump_weight(jumps, at - from);
        at = best_product(t.all + (j - 1) * width, t.in, n);
    }
}

#undef EACH_VECTOR
