/* One step of the sums in log space, where nothing underflows:
 *
 *     forward   now[c]   = log sum over a of exp(before[a] + arc[a][c]), plus e[c]
 *     backward  gamma[a] = sum over c of gamma'[c] * (a's share of that sum for c)
 *
 * Term by term, that takes an exp for each arc. So a dense table first tries one exp for each node
 * and a product, and goes term by term only for a vector whose sums are too small to trust. */

#define LEAST_TRUSTED 0x1p-500 /* beside it, what underflowed is under TOLERANCE */

/* The arcs into a vector of nodes. Those of term k start at weights[k * ld]. */
typedef struct {
    const double *before, *weights;
    int64_t first, stop, ld;
} Fan;

INLINE Fan fan_into(const int is_sparse, const Steps *s, const double *arcs, const double *before,
                    int64_t row, int64_t c) {
    const int64_t v = (row * s->width + c) / DOUBLES;
    if (is_sparse) return (Fan){before, arcs, s->into.starts[v], s->into.starts[v + 1], DOUBLES};
    return (Fan){before + s->first_source[row], arcs + row * s->fan_width * s->width + c,
                 s->reach ? s->reach[2 * v] : 0, s->reach ? s->reach[2 * v + 1] : s->fan, s->width};
}

INLINE Doubles log_term(const int is_sparse, const Steps *s, const Fan *fan, int64_t k) {
    return load(fan->weights + k * fan->ld) +
           (is_sparse ? gathered(fan->before, &s->into, k) : splat(fan->before[k * s->stride]));
}

/* The three largest terms in each lane. Where scores lie far apart, two of them are all that counts,
 * and one exp will do. `top` is finite even if there is no term. */
typedef struct { Doubles first, second, third, top; } Leaders;

INLINE Leaders leaders_of(const int is_sparse, const Steps *s, const Fan *fan) {
    Leaders l = {splat(-INFINITY), splat(-INFINITY), splat(-INFINITY)};
    for (int64_t k = fan->first; k < fan->stop; k++) {
        const Doubles x = log_term(is_sparse, s, fan, k);
        l.third = larger(l.third, smaller(l.second, x));
        l.second = larger(l.second, smaller(l.first, x));
        l.first = larger(l.first, x);
    }
    l.top = larger(l.first, splat(-DBL_MAX));
    return l;
}

INLINE int third_is_within(const Leaders *l, double depth) {
    return greater_bits(l->third - l->top, splat(-depth));
}

/* The sum of exp(term - top), or 1 if there is no term. `terms` gets each of them. */
INLINE Doubles sum_terms(const int is_sparse, const Steps *s, const Fan *fan, Doubles top,
                         double *terms) {
    const int64_t n = fan->stop - fan->first;
    for (int64_t k = 0; k < n; k++)
        store(terms + k * DOUBLES, log_term(is_sparse, s, fan, fan->first + k) - top);
    exp_all(terms, n * DOUBLES);
    Doubles sum = splat(0);
    for (int64_t k = 0; k < n; k++) sum += load(terms + k * DOUBLES);
    return larger(sum, splat(1));
}

/* linear = exp(before - shift). The nodes that lead into one row share a shift, which is found at
 * that row's first source. A bigram's scores have a maximum of 0 already. */
INLINE void exp_sources(const Steps *s, const double *before, double *linear, double *shifts) {
    if (s->rows == 1) memcpy(linear, before, s->width * sizeof(double)), shifts[0] = 0;
    else for (int64_t n = 0; n < s->stride; n += DOUBLES) {
        Doubles top = splat(-DBL_MAX);
        for (int64_t a = 0; a < s->fan; a++) top = larger(top, load(before + n + a * s->stride));
        for (int64_t a = 0; a < s->fan; a++)
            store(linear + n + a * s->stride, load(before + n + a * s->stride) - top);
        store(shifts + n, top);
    }
    exp_all(linear, s->rows * s->width);
}

INLINE void sum_row(const Steps *s, const double *linear, int64_t row, double *sums) {
    times_matrix(linear + s->first_source[row], s->stride, s->fan,
                 s->scaled->arcs + row * s->fan_width * s->width, s->width, sums);
}

/* Each score is first found as base + log(sum + exp(gap)), so that the exps and logs of a whole row
 * can be taken together. */
INLINE double step_in_logs(const int is_sparse, const Steps *s, const double *arcs,
                           const double *before, const double *emitted, double *now,
                           double *scratch) {
    const int64_t nodes = s->rows * s->width;
    const int multiplies = !is_sparse && s->scaled;
    double *linear = scratch, *shifts = scratch + nodes, *sums = scratch + 2 * nodes;
    double *gaps = sums + s->width, *terms = gaps + s->width;
    Doubles best = splat(-INFINITY);
    if (multiplies) exp_sources(s, before, linear, shifts);
    for (int64_t row = 0; row < s->rows; row++) {
        const int64_t first = s->first_source[row];
        double *out = now + row * s->width;
        int has_gaps = 0;
        if (multiplies && first >= 0) sum_row(s, linear, row, sums);
        for (int64_t c = 0; c < s->width; c += DOUBLES) {
            const Doubles emits = load(emitted + c), least = splat(LEAST_TRUSTED);
            const unsigned is_live = first < 0 ? 0 : greater_bits(emits, splat(-INFINITY));
            Doubles base = splat(-INFINITY), sum = splat(1), gap = splat(-INFINITY);
            if (is_live && multiplies && !(is_live & greater_bits(least, load(sums + c)))) {
                base = splat(shifts[first] + s->scaled->arc_shift);
                sum = larger(load(sums + c), least);
            } else if (is_live) {
                const Fan fan = fan_into(is_sparse, s, arcs, before, row, c);
                const Leaders leaders = leaders_of(is_sparse, s, &fan);
                base = leaders.first;
                if (third_is_within(&leaders, 50))
                    sum = sum_terms(is_sparse, s, &fan, leaders.top, terms);
                else gap = leaders.second - leaders.top, has_gaps = 1;
            }
            store(out + c, base), store(sums + c, sum), store(gaps + c, gap);
        }
        if (has_gaps) {
            exp_all(gaps, s->width);
            for (int64_t c = 0; c < s->width; c += DOUBLES)
                store(sums + c, load(sums + c) + load(gaps + c));
        }
        log_all(sums, s->width);
        for (int64_t c = 0; c < s->width; c += DOUBLES) {
            store(out + c, load(sums + c) + load(out + c) + load(emitted + c));
            best = larger(best, load(out + c));
        }
    }
    const double top = max_across(best);
    if (top > -INFINITY)
        for (int64_t n = 0; n < nodes; n += DOUBLES) store(now + n, load(now + n) - top);
    return top;
}

/* Leaves `now` with a maximum of 0, which keeps its digits, and returns what that took out.
 * Here and on the way back, `scratch` has room for 4 * nodes doubles and fan + 1 vectors. */
FUNCTION double log_step(const Steps *s, const double *arcs, const double *before,
                         const double *emitted, double *now, double *scratch) {
    if (s->into.starts) return step_in_logs(1, s, arcs, before, emitted, now, scratch);
    return step_in_logs(0, s, arcs, before, emitted, now, scratch);
}

/* Shares the probability of a vector of nodes among their arcs, and those arcs' sources. */
INLINE void share_out(const int is_sparse, const Steps *s, const Fan *fan, Doubles gamma,
                      double *earlier, double *counts, double *terms) {
    const Leaders l = leaders_of(is_sparse, s, fan);
    if (third_is_within(&l, -LEAST_LOG)) {
        gamma /= sum_terms(is_sparse, s, fan, l.top, terms);
    } else {
        const Doubles second = exp_of(l.second - l.top);
        gamma /= 1 + second;
        for (int64_t k = fan->first; k < fan->stop; k++) {
            const Doubles x = log_term(is_sparse, s, fan, k);
            const Doubles lesser = where((Longs)(x == l.second), second);
            store(terms + (k - fan->first) * DOUBLES, choose((Longs)(x == l.top), splat(1), lesser));
        }
    }
    for (int64_t k = fan->first; k < fan->stop; k++, terms += DOUBLES) {
        const Doubles flow = load(terms) * gamma;
        if (counts) store(counts + k * fan->ld, load(counts + k * fan->ld) + flow);
        if (!is_sparse) earlier[k * s->stride] += sum_across(flow);
        else UNROLL for (int lane = 0; lane < DOUBLES; lane++)
            earlier[s->into.states[k * DOUBLES + lane]] += flow[lane];
    }
}

INLINE void step_back_in_logs(const int is_sparse, const Steps *s, const double *arcs,
                              const double *before, double *gamma, double *arc_sums,
                              double *arc_counts, double *scratch) {
    const int64_t nodes = s->rows * s->width;
    const int multiplies = !is_sparse && s->scaled;
    double *linear = scratch, *sums = scratch + nodes, *earlier = scratch + 2 * nodes;
    double *terms = scratch + 3 * nodes;
    memset(earlier, 0, nodes * sizeof(double));
    if (multiplies) exp_sources(s, before, linear, sums);
    for (int64_t row = 0; row < s->rows; row++) {
        const int64_t first = s->first_source[row];
        double *weights = gamma + row * s->width; /* becomes gamma over the sums that are trusted */
        if (first < 0 || max_of(weights, s->width) == 0) continue;
        if (multiplies) sum_row(s, linear, row, sums);
        for (int64_t c = 0; c < s->width; c += DOUBLES) {
            const Doubles mass = load(weights + c), least = splat(LEAST_TRUSTED);
            const unsigned is_live = greater_bits(mass, splat(0));
            if (!is_live) continue;
            if (multiplies && !(is_live & greater_bits(least, load(sums + c)))) {
                store(weights + c, mass / larger(load(sums + c), least));
                continue;
            }
            const Fan fan = fan_into(is_sparse, s, arcs, before, row, c);
            double *counts = arc_counts ? arc_counts + (fan.weights - arcs) : NULL;
            share_out(is_sparse, s, &fan, mass, earlier + first, counts, terms);
            store(weights + c, splat(0));
        }
        if (!multiplies) continue;
        times_matrix(weights, 1, s->states, s->scaled->arcs_back + row * s->width * s->fan_width,
                     s->fan_width, terms);
        for (int64_t a = 0, n = first; a < s->fan; a++, n += s->stride)
            earlier[n] += linear[n] * terms[a];
    }
    if (multiplies && arc_sums) count_arcs(s, linear, gamma, 1, arc_sums);
    Doubles all = splat(DBL_MIN);
    for (int64_t n = 0; n < nodes; n += DOUBLES) all += load(earlier + n);
    const double total = sum_across(all);
    for (int64_t n = 0; n < nodes; n += DOUBLES) store(gamma + n, load(earlier + n) / total);
}

/* Takes `gamma`, the probability of each node, back to the position whose scores are `before`.
 * Arcs are counted in `arc_counts`, or in `arc_sums` as count_arcs does; both may be NULL. */
FUNCTION void log_step_back(const Steps *s, const double *arcs, const double *before, double *gamma,
                            double *arc_sums, double *arc_counts, double *scratch) {
    if (s->into.starts) step_back_in_logs(1, s, arcs, before, gamma, arc_sums, arc_counts, scratch);
    else step_back_in_logs(0, s, arcs, before, gamma, arc_sums, arc_counts, scratch);
}
