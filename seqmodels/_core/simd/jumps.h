/* The jump-width HMM (Vogel, Ney and Tillmann 1996), for one direction of a group of pairs.
 *
 * Word j picks position i after position i' with probability (1 - null) * w(i - i') / Z(i'), where
 * Z sums w over the l positions; or it picks NULL, and the position stays i'. The sentence starts
 * at position 0 and ends with a jump to l + 1. Since a NULL state goes on just as the real state
 * at its position does, the two are kept as one sum:
 *
 *     real[j][i] = score[j][i] * sum over i' of leaving[j-1][i'] * w(i - i')
 *     all[j][i]  = real[j][i] + all[j-1][i] * null * null_score[j]
 *     leaving[j][i] = all[j][i] * (1 - null) / Z(i)
 *
 * Every jump past MAX_JUMP weighs `far`, so the sum is a short convolution plus a constant, and a
 * pair costs m * l * N_JUMPS. A lane whose sentence has ended stands still. */

enum { BLOCK = 6 }; /* positions that are convolved together, and share their loads */

typedef struct {
    int64_t l, m, n; /* n = l + 1 positions */
    int64_t stride;  /* of rows that have MAX_JUMP zeros on each side */
    Lanes *cells, *real; /* [m][l] */
    Lanes *kept;         /* [m + 1][stride] */
    Lanes *arriving;     /* [2][stride] */
    Lanes *leave;        /* (1 - null) / Z */
    Lanes *ending, *beta;
    Lanes *stay, *scales; /* [m] */
} Lattice;

INLINE int64_t clamped(int64_t jump) {
    return REACH + (jump < -REACH ? -REACH : jump > REACH ? REACH : jump);
}

INLINE Lattice lay_out(const Jumps *jumps, const Group *g, int direction) {
    const int64_t l = g->longest[direction], m = g->longest[!direction], n = l + 1;
    Lattice t = {l, m, n, n + MAX_JUMP, (Lanes *)g->cells[direction], (Lanes *)g->scratch};
    t.stay = t.real + m * l, t.scales = t.stay + m;
    t.leave = t.scales + m, t.ending = t.leave + n, t.beta = t.ending + n;
    t.arriving = t.beta + n + MAX_JUMP, t.kept = t.arriving + 2 * t.stride;
    memset(t.beta + n, 0, (MAX_JUMP + 3 * t.stride) * sizeof(Lanes));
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

/* sums[k] = the sum, or the maximum, over the near jumps d of in[k - d] * weights[REACH + d]. */
INLINE void convolve(const int best, const int size, const float *weights, const Lanes *in,
                     Lanes *sums) {
    UNROLL for (int d = -MAX_JUMP; d <= MAX_JUMP; d++) UNROLL for (int k = 0; k < size; k++) {
        const Lanes weight = in_each_lane(weights[REACH + d]), term = in[k - d] * weight;
        if (d == -MAX_JUMP) sums[k] = term;
        else sums[k] = best ? larger_lanes(sums[k], term) : fused(in[k - d], weight, sums[k]);
    }
}

/* Runs a statement for each position i from 1 to l, with that one's `sum`. */
#define EACH_CONVOLVED(...) \
    { \
        int64_t at = 1; \
        for (; at + BLOCK <= t->n; at += BLOCK) CONVOLVED(BLOCK, __VA_ARGS__) \
        for (; at + 2 <= t->n; at += 2) CONVOLVED(2, __VA_ARGS__) \
        for (; at < t->n; at++) CONVOLVED(1, __VA_ARGS__) \
    }
#define CONVOLVED(size, best, weights, in, ...) \
    { \
        Lanes sums[size]; \
        convolve(best, size, weights, (in) + at, sums); \
        UNROLL for (int64_t k = 0; k < size; k++) { \
            const int64_t i = at + k; \
            const Lanes sum = sums[k]; \
            __VA_ARGS__ \
        } \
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

/* Returns each lane's sum over all alignments, times its scales. With `keeps`, row j of `kept` is
 * left with what was leaving each position before word j. */
INLINE Lanes sweep_forward(const Jumps *jumps, const Lattice *t, const Group *g, int direction,
                           int keeps) {
    const Lanes far = in_each_lane(jumps->far);
    Lanes *before = t->kept, total = before[0] = t->leave[0], last = {0};
    for (int64_t j = 0; j < t->m; j++) {
        Lanes *restrict after = keeps || before == t->kept ? before + t->stride : t->kept;
        Lanes *restrict real = t->real + j * t->l;
        const Lanes *cells = t->cells + j * t->l, goes_on = has_word(g, !direction, j);
        /* Any scale would do, and this one is at hand. */
        const Lanes scale = t->scales[j] = 1 / (total * goes_on + (1 - goes_on));
        const Lanes stay = t->stay[j] *= scale;
        UNROLL for (int k = 0; k < MAX_JUMP; k++) after[t->n + k] = (Lanes){0};
        total = after[0] = before[0] * stay;
        EACH_CONVOLVED(0, jumps->ahead, before, {
            real[i - 1] = fused(sum, scale, far) * cells[i - 1];
            total += after[i] = fused(real[i - 1], t->leave[i], before[i] * stay);
        })
        before = after;
    }
    for (int64_t i = 0; i < t->n; i++)
        last += before[i] * t->ending[i] / (t->leave[i] + (1 - has_word(g, direction, i - 1)));
    return last;
}

/* sums[MAX_JUMP + d] += the sum over i of leaving[i - d] * arriving[i]. Times the weight of the
 * jump d, that is its expected count. */
INLINE void count_jumps(const Lattice *t, const Lanes *leaving, const Lanes *arriving,
                        Lanes *restrict sums) {
    for (int64_t at = 1; at <= t->l; at += BLOCK) {
        const Lanes *from = leaving + at;
        __asm__("" : "+r"(from)); /* keeps loads from being carried over, in the sums' registers */
        UNROLL for (int d = -MAX_JUMP; d <= MAX_JUMP; d++) UNROLL for (int k = 0; k < BLOCK; k++)
            sums[MAX_JUMP + d] += from[k - d] * arriving[at + k];
    }
}

/* Turns a score into its posterior, and returns what arrives there. With the same scales on the
 * way back, real * beta is the posterior as it stands. */
INLINE Lanes arrive(const Lattice *t, int64_t j, int64_t i, Lanes scale, Lanes beta) {
    const int64_t cell = j * t->l + i - 1;
    const Lanes arriving = t->cells[cell] * scale * beta;
    t->beta[i] = beta, t->cells[cell] = t->real[cell] * beta;
    return arriving;
}

/* `jump_sums`, unless it is NULL, gets a sum for each near jump and then one for all together. */
INLINE void sweep_backward(const Jumps *jumps, const Lattice *t, Lanes last, Lanes *jump_sums) {
    const Lanes far = in_each_lane(jumps->far);
    Lanes *after = t->arriving, total = {0};
    for (int64_t i = 1; i <= t->l; i++)
        total += after[i] = arrive(t, t->m - 1, i, t->scales[t->m - 1], t->ending[i] / last);
    for (int64_t j = t->m - 1;; j--) {
        if (jump_sums) {
            count_jumps(t, t->kept + j * t->stride, after, jump_sums);
            jump_sums[N_JUMPS] += total / t->scales[j];
        }
        if (!j) return;
        Lanes *restrict before = after == t->arriving ? after + t->stride : t->arriving;
        const Lanes scale = t->scales[j - 1], stay = t->stay[j], arrived = total;
        total = (Lanes){0};
        EACH_CONVOLVED(0, jumps->back, after, {
            const Lanes beta = fused(fused(arrived, far, sum), t->leave[i], t->beta[i] * stay);
            total += before[i] = arrive(t, j - 1, i, scale, beta);
        })
        after = before;
    }
}

/* Turns the scores into posteriors. With no `jumps` it is Model 1, and that is all it does.
 * Otherwise it adds the log of the sum over all alignments to each lane's `log_totals`; and to
 * `jump_counts`, unless that is NULL, the sums for each jump, then for all jumps together. */
FUNCTION void posteriors(const Jumps *jumps, const Group *g, int direction, double *jump_counts,
                         double *log_totals) {
    const Lattice t = lay_out(jumps, g, direction);
    if (!jumps) return posteriors_without_jumps(&t);
    const Lanes last = sweep_forward(jumps, &t, g, direction, jump_counts != NULL);
    Lanes jump_sums[N_JUMPS + 1] = {0};
    add_logs(&t, g, direction, last, log_totals);
    sweep_backward(jumps, &t, last, jump_counts ? jump_sums : NULL);
    for (int k = 0; jump_counts && k <= N_JUMPS; k++) EACH_PAIR jump_counts[k] += jump_sums[k][lane];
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
    const Lattice lattice = lay_out(jumps, g, 0), *t = &lattice;
    const int64_t l = t->l, stride = t->stride;
    const Lanes far = in_each_lane(jumps->far);
    float weights[2 * REACH + 1];
    for (int k = 0; k <= 2 * REACH; k++) weights[k] = jumps->ahead[k] + jumps->far;
    t->kept[0] += 1;
    for (int64_t j = 0; j < t->m; j++) {
        Lanes *before = t->kept + j * stride, *after = before + stride, *leaving = t->arriving;
        Lanes *real = t->real + j * l, top = {0};
        for (int64_t i = 0; i <= l; i++) top = larger_lanes(top, leaving[i] = before[i] * t->leave[i]);
        const Lanes scale = 1 / top, stay = t->stay[j] * scale;
        after[0] = before[0] * stay;
        EACH_CONVOLVED(1, weights, leaving, {
            real[i - 1] = larger_lanes(sum * scale, far) * t->cells[j * l + i - 1];
            after[i] = larger_lanes(real[i - 1], before[i] * stay);
        })
    }
    EACH_PAIR {
        const int64_t m = g->lengths[1][lane], used = g->lengths[0][lane] + 1;
        int64_t at = best_source(jumps, t->kept + m * stride, t->ending, used, lane, 0);
        for (int64_t j = m - 1; j >= 0; j--) {
            int is_real = at && t->real[j * l + at - 1][lane] == t->kept[(j + 1) * stride + at][lane];
            choices[lane][j] = is_real ? at - 1 : -1;
            if (is_real) at = best_source(jumps, t->kept + j * stride, t->leave, used, lane, at);
        }
    }
}
