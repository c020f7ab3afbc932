/* The jump-width HMM (Vogel, Ney and Tillmann 1996), for one direction of a group of pairs.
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
 * pair costs m * l * min(l, 2 * MAX_JUMP). A lane whose sentence has ended stands still. */

typedef struct {
    int64_t l, m, n;    /* n = l + 1 positions */
    Lanes *cells;       /* [m][l] */
    Lanes *real, *kept; /* [m][l] and [m + 1][n] */
    Lanes *leave;       /* (1 - null) / Z */
    Lanes *ending, *state, *out, *in;
    Lanes *stay, *scales; /* [m] */
    Lanes *jump_sums;
} Lattice;

INLINE int64_t clamped(int64_t jump) {
    return REACH + (jump < -REACH ? -REACH : jump > REACH ? REACH : jump);
}

INLINE Lattice lay_out(const Jumps *jumps, const Group *g, int direction) {
    const int64_t l = g->longest[direction], m = g->longest[!direction], n = l + 1;
    Lattice t = {l, m, n, (Lanes *)g->cells[direction], (Lanes *)g->scratch};
    t.kept = t.real + m * l, t.stay = t.kept + (m + 1) * n, t.scales = t.stay + m;
    t.leave = t.scales + m, t.ending = t.leave + n, t.out = t.ending + n;
    t.state = t.out + n + BLOCK;
    t.in = t.state + n + REACH; /* with zeros on both sides, for counting jumps */
    t.jump_sums = t.in + n + REACH;
    memset(t.state, 0, (t.jump_sums + N_JUMPS + BLOCK - t.state) * sizeof(Lanes));
    t.state[0] += 1;
    EACH_PAIR {
        const Word **words = g->words[!direction] + lane * m;
        const int64_t length = g->lengths[direction][lane];
        const float null = jumps ? jumps->null : 1;
        for (int64_t j = 0; j < m; j++)
            ((float *)&t.stay[j])[lane] = j < g->lengths[!direction][lane] ? null * words[j]->null : 1;
        for (int64_t from = 0; jumps && from < n; from++) {
            float near = jumps->up_to[clamped(length - from)] - jumps->up_to[clamped(-from)];
            ((float *)&t.leave[from])[lane] = near + jumps->far * (length ? length : 1);
            ((float *)&t.ending[from])[lane] = jumps->ahead[clamped(length + 1 - from)];
        }
    }
    for (int64_t from = 0; jumps && from < n; from++) {
        Lanes exists = has_word(g, direction, from - 1), last = t.ending[from] + jumps->far;
        t.ending[from] = exists * last / (t.leave[from] + last);
        t.leave[from] = exists * (1 - jumps->null) / t.leave[from];
    }
    return t;
}

/* out[i] = the sum, or the maximum, over i' < n of in[i'] * weights[REACH + i - i']. */
INLINE void convolve(const int best, const float *weights, const Lanes *in, int64_t n, Lanes *out) {
    for (int64_t at = 0; at < n; at += BLOCK) {
        Lanes sums[BLOCK] = {0};
        const int64_t stop = at + REACH < n ? at + REACH : n;
        for (int64_t from = at > MAX_JUMP ? at - MAX_JUMP : 0; from < stop; from++) {
            const float *weight = weights + REACH + at - from;
            /* Or the compiler passes weights from register to register, which is slower. */
            __asm__("" : "+r"(weight));
            UNROLL for (int k = 0; k < BLOCK; k++)
                sums[k] = best ? larger_lanes(sums[k], in[from] * weight[k])
                               : sums[k] + in[from] * weight[k];
        }
        UNROLL for (int k = 0; k < BLOCK; k++) out[at + k] = sums[k];
    }
}

/* Adds to each lane's log total the log of its `last`, less those of its scales. */
INLINE void add_logs(const Lattice *t, const Group *g, int direction, Lanes last, double *totals) {
    EACH_PAIR {
        double product = 1 / (double)last[lane]; /* a log for each factor would be slow */
        for (int64_t j = 0; j < g->lengths[!direction][lane]; j++) {
            product *= t->scales[j][lane];
            if (product < 1e-200 || product > 1e200) totals[lane] -= log(product), product = 1;
        }
        totals[lane] -= log(product);
    }
}

/* Model 1: every position is as likely as NULL. */
INLINE void posteriors_without_jumps(const Lattice *t) {
    for (int64_t j = 0; j < t->m; j++) {
        Lanes *row = t->cells + j * t->l, total = t->stay[j];
        for (int64_t i = 0; i < t->l; i++) total += row[i];
        total = 1 / total;
        for (int64_t i = 0; i < t->l; i++) row[i] *= total;
    }
}

/* jump_sums[jump] += sum over i' of leaving[i'] * in[i' + jump]. Times the jump's weight, that is
 * its expected count. */
INLINE void count_jumps(const Lattice *t, const Lanes *leaving) {
    for (int64_t first = 0; first < N_JUMPS; first += BLOCK) {
        Lanes sums[BLOCK];
        UNROLL for (int k = 0; k < BLOCK; k++) sums[k] = t->jump_sums[first + k];
        for (int64_t from = 0; from < t->n; from++) {
            const Lanes *in = t->in + from + first - MAX_JUMP;
            __asm__("" : "+r"(in));
            UNROLL for (int k = 0; k < BLOCK; k++) sums[k] += leaving[from] * in[k];
        }
        UNROLL for (int k = 0; k < BLOCK; k++) t->jump_sums[first + k] = sums[k];
    }
}

/* Turns the scores into posteriors. With no `jumps` it is Model 1, and that is all it does.
 * Otherwise it adds the log of the sum over all alignments to each lane's `log_totals`; and to
 * `jump_counts`, unless that is NULL, the sums for each jump, then for all jumps together. */
FUNCTION void posteriors(const Jumps *jumps, const Group *g, int direction, double *jump_counts,
                         double *log_totals) {
    const Lattice t = lay_out(jumps, g, direction);
    if (!jumps) return posteriors_without_jumps(&t);
    const int64_t l = t.l, n = t.n;
    const float far = jumps->far;
    for (int64_t j = 0; j < t.m; j++) {
        Lanes *leaving = t.kept + (jump_counts ? j * n : 0), total = {0};
        for (int64_t i = 0; i < n; i++) total += leaving[i] = t.state[i] * t.leave[i];
        convolve(0, jumps->ahead, leaving, n, t.out);
        /* Any scale would do, and this one is at hand. */
        const Lanes goes_on = has_word(g, !direction, j);
        const Lanes scale = t.scales[j] = 1 / (total * goes_on + (1 - goes_on));
        const Lanes stay = t.stay[j] *= scale;
        t.state[0] *= stay;
        for (int64_t i = 0; i < l; i++) {
            Lanes real = t.real[j * l + i] = (t.out[i + 1] * scale + far) * t.cells[j * l + i];
            t.state[i + 1] = t.state[i + 1] * stay + real;
        }
    }
    Lanes last = {0}, all_jumps = {0}, *beta = t.state;
    for (int64_t i = 0; i < n; i++) last += t.state[i] * t.ending[i];
    add_logs(&t, g, direction, last, log_totals);
    /* With the same scales on the way back, real * beta is the posterior as it stands. */
    last = 1 / last;
    for (int64_t i = 0; i < n; i++) beta[i] = t.ending[i] * last;
    for (int64_t j = t.m - 1; j >= 0; j--) {
        Lanes *row = t.cells + j * l, total = {0};
        const Lanes scale = t.scales[j], stay = t.stay[j];
        for (int64_t i = 0; i < l; i++) {
            total += t.in[i + 1] = row[i] * scale * beta[i + 1];
            row[i] = t.real[j * l + i] * beta[i + 1];
        }
        if (jump_counts) count_jumps(&t, t.kept + j * n), all_jumps += total / scale;
        convolve(0, jumps->back, t.in, n, t.out);
        total *= far;
        for (int64_t i = 0; i < n; i++) beta[i] = (t.out[i] + total) * t.leave[i] + beta[i] * stay;
    }
    t.jump_sums[N_JUMPS] = all_jumps;
    for (int k = 0; jump_counts && k <= N_JUMPS; k++) EACH_PAIR jump_counts[k] += t.jump_sums[k][lane];
}

/* The first position with the greatest before[i'] * factor[i'] * w(to - i'), or with no `to`
 * the greatest before[i'] * factor[i']. */
INLINE int64_t best_source(const Jumps *jumps, const Lanes *before, const Lanes *factors,
                           int64_t n, int lane, int64_t to) {
    int64_t best = 0;
    float top = -1;
    for (int64_t i = 0; i < n; i++) {
        float weight = to ? jumps->ahead[clamped(to - i)] + jumps->far : 1;
        float score = before[i][lane] * factors[i][lane] * weight;
        if (score > top) top = score, best = i;
    }
    return best;
}

/* Viterbi, forward. Each word's position from 0, or -1 for NULL. Ties go to a real word, then to
 * the first. */
FUNCTION void best_alignments(const Jumps *jumps, const Group *g, int16_t *const *choices) {
    const Lattice t = lay_out(jumps, g, 0);
    const int64_t l = t.l, n = t.n;
    float weights[2 * REACH + 1];
    for (int k = 0; k <= 2 * REACH; k++) weights[k] = jumps->ahead[k] + jumps->far;
    memcpy(t.kept, t.state, n * sizeof(Lanes));
    for (int64_t j = 0; j < t.m; j++) {
        Lanes *before = t.kept + j * n, *after = before + n, top = {0};
        for (int64_t i = 0; i < n; i++) top = larger_lanes(top, t.in[i] = before[i] * t.leave[i]);
        convolve(1, weights, t.in, n, t.out);
        const Lanes scale = 1 / top, stay = t.stay[j] * scale, far = (Lanes){0} + jumps->far;
        after[0] = before[0] * stay;
        for (int64_t i = 0; i < l; i++) {
            t.real[j * l + i] = larger_lanes(t.out[i + 1] * scale, far) * t.cells[j * l + i];
            after[i + 1] = larger_lanes(t.real[j * l + i], before[i + 1] * stay);
        }
    }
    EACH_PAIR {
        const int64_t m = g->lengths[1][lane], used = g->lengths[0][lane] + 1;
        int64_t at = best_source(jumps, t.kept + m * n, t.ending, used, lane, 0);
        for (int64_t j = m - 1; j >= 0; j--) {
            int is_real = at && t.real[j * l + at - 1][lane] == t.kept[(j + 1) * n + at][lane];
            choices[lane][j] = is_real ? at - 1 : -1;
            if (is_real) at = best_source(jumps, t.kept + j * n, t.leave, used, lane, at);
        }
    }
}
