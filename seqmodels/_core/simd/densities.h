/* Log densities and sufficient statistics, a panel at a time (emitting.h). A Gaussian's mean is
 * subtracted before anything is multiplied, so large means cost the variances no digits. */

#define EACH_OF(v, n) UNROLL for (int v = 0; v < n; v++)
#define AT(rows, row, v) load(rows + (row) * SPAN + t + (v) * DOUBLES)

/* Each sum waits for its last term, so four vectors of positions take turns. */
#define IN_RUNS(n, loop, ...) { \
        int64_t t = 0; \
        for (; t + 3 * DOUBLES < n; t += 4 * DOUBLES) loop(4, t, __VA_ARGS__); \
        for (; t < n; t += DOUBLES) loop(1, t, __VA_ARGS__); \
    }

typedef double Pair __attribute__((vector_size(16), aligned(8)));
typedef int64_t PairMask __attribute__((vector_size(16)));

/* Transposes two by two. Shuffles that cross the halves of a wider vector would be slower. */
INLINE void store_crossed(Pair a, Pair b, double *first, double *second) {
    *(Pair *)first = SHUFFLE(PairMask, a, b, 0, 2), *(Pair *)second = SHUFFLE(PairMask, a, b, 1, 3);
}

/* Transposes `n` rows of the table, and fills their last vector with zeros. */
FUNCTION void read_panel(const Table *given, int64_t n, double *columns) {
    const Table table = *given;
    const int64_t n_paired = table.column_stride == 8 && !table.is_single ? table.n_columns & -2 : 0;
    for (int64_t d = 0; n % DOUBLES && d < table.n_columns; d++)
        store(columns + d * SPAN + (n & -DOUBLES), splat(0));
    for (int64_t d = 0; d < n_paired; d += 2)
        _Pragma("GCC unroll 2") for (int64_t t = 0; t + 1 < n; t += 2) {
            const char *row = table.data + t * table.row_stride + d * 8;
            store_crossed(*(const Pair *)row, *(const Pair *)(row + table.row_stride),
                          columns + d * SPAN + t, columns + (d + 1) * SPAN + t);
        }
    for (int64_t d = n & 1 ? 0 : n_paired; d < table.n_columns; d++) {
        const char *column = table.data + d * table.column_stride;
        double *out = columns + d * SPAN;
        int64_t t = d < n_paired ? n - 1 : 0;
#define COPY_REST(is_single, stride) \
    _Pragma("GCC unroll 4") for (; t < n; t++) out[t] = entry_at(is_single, column + t * (stride));
        if (table.is_single) COPY_REST(1, table.row_stride)
        else if (table.row_stride == 8) COPY_REST(0, 8)
        else COPY_REST(0, table.row_stride)
#undef COPY_REST
    }
}

FUNCTION Soundness check_panel(const Panel *given, int are_counts) {
    const Panel panel = *given;
    Doubles sizes[2] = {0};
    Longs faults = {0}, gaps = {0};
    for (int64_t d = 0; d < panel.n_columns; d++)
        for (int64_t t = 0; t < panel.n; t += DOUBLES) {
            const Doubles x = AT(panel.columns, d, 0), size = sizes[0] + x * x;
            sizes[0] = sizes[1], sizes[1] = size;
            if (!are_counts) continue;
            /* Adding 2^52 rounds to a whole number, and every number above it is whole. */
            const Doubles small = smaller(splat(0x1p52), x), whole = small + 0x1p52 - 0x1p52;
            faults |= (Longs)(x < 0) | (Longs)(whole < small) | (Longs)(whole > small);
        }
    if (!(sum_across(sizes[0] + sizes[1]) < LARGEST_VALUE * LARGEST_VALUE / 2))
        for (int64_t d = 0; d < panel.n_columns; d++)
            for (int64_t t = 0; t < panel.n; t += DOUBLES) {
                const Doubles x = AT(panel.columns, d, 0);
                gaps |= (Longs)(x != x), faults |= (Longs)(larger(x, -x) > LARGEST_VALUE);
            }
    if (greater_bits(where(faults, splat(1)), splat(0))) return HAS_FAULT;
    return greater_bits(where(gaps, splat(1)), splat(0)) ? HAS_GAPS : WHOLE;
}

/* Transposes back, into the padded rows of a trellis. */
FUNCTION void write_rows(const double *scores, int64_t n_states, int64_t n, int64_t width,
                         double filling, double *rows) {
    const int64_t n_paired = width & 1 ? 0 : n & -2;
    const Pair padding = {filling, filling};
    for (int64_t s = 0; s < width; s += 2) {
#define ROW(k) *(const Pair *)(scores + (s + k) * SPAN + t)
#define CROSS(a, b) \
    _Pragma("GCC unroll 4") for (int64_t t = 0; t < n_paired; t += 2) \
        store_crossed(a, b, rows + t * width + s, rows + (t + 1) * width + s);
        if (s + 1 < n_states) CROSS(ROW(0), ROW(1))
        else if (s < n_states) CROSS(ROW(0), padding)
        else CROSS(padding, padding)
#undef CROSS
#undef ROW
    }
    for (int64_t t = n_paired; t < n; t++)
        for (int64_t s = 0; s < width; s++)
            rows[t * width + s] = s < n_states ? scores[s * SPAN + t] : filling;
}

INLINE void exp_run(const int vectors, int64_t t, double *scores, int64_t n_rows, double *tops) {
    Doubles top[AT_ONCE], x[AT_ONCE];
    EACH_OF(v, vectors) top[v] = splat(-DBL_MAX);
    for (int64_t row = 0; row < n_rows; row++)
        EACH_OF(v, vectors) top[v] = larger(top[v], AT(scores, row, v));
    EACH_OF(v, vectors) store(tops + t + v * DOUBLES, top[v]);
    for (int64_t row = 0; row < n_rows; row++) {
        EACH_OF(v, vectors) x[v] = AT(scores, row, v) - AT(tops, 0, v);
        exp_each(vectors, x);
        EACH_OF(v, vectors) store(scores + row * SPAN + t + v * DOUBLES, x[v]);
    }
}

/* Of two scores, the better needs no exp. */
INLINE void exp_run_of_two(const int vectors, int64_t t, double *scores, double *tops) {
    Doubles x[AT_ONCE];
    EACH_OF(v, vectors) {
        const Doubles a = AT(scores, 0, v), b = AT(scores, 1, v);
        const Doubles top = larger(larger(a, b), splat(-DBL_MAX));
        store(tops + t + v * DOUBLES, top), x[v] = smaller(a, b) - top;
    }
    exp_each(vectors, x);
    EACH_OF(v, vectors) EACH_OF(row, 2) {
        const Doubles one_if_best = where((Longs)(AT(scores, row, v) == AT(tops, 0, v)), splat(1));
        store(scores + row * SPAN + t + v * DOUBLES, larger(x[v], one_if_best));
    }
}

/* Turns log scores into their ratios to the best one of each position, whose log goes in `tops`. */
FUNCTION void exp_less_top(double *scores, int64_t n_rows, int64_t n, double *tops) {
    if (n_rows == 2) IN_RUNS(n, exp_run_of_two, scores, tops)
    else IN_RUNS(n, exp_run, scores, n_rows, tops)
}

/* From the log scores of a mixture's components: `out` gets the log of their sum. But with the
 * state's `marginals`, the scores become each component's share of those. */
FUNCTION void mix(double *scores, int64_t n_rows, int64_t n, const double *marginals, double *out) {
    double tops[SPAN];
    exp_less_top(scores, n_rows, n, tops);
    for (int64_t t = 0; t < n; t += DOUBLES) {
        Doubles total = splat(0);
        for (int64_t row = 0; row < n_rows; row++) total += AT(scores, row, 0);
        if (!marginals) {
            log_each(1, &total);
            store(out + t, total + load(tops + t));
            continue;
        }
        const Doubles share = load(marginals + t) / larger(total, splat(1));
        for (int64_t row = 0; row < n_rows; row++)
            store(scores + row * SPAN + t, AT(scores, row, 0) * share);
    }
}

INLINE void linear_run(const int vectors, int64_t t, const double *columns, int64_t n_columns,
                       const double *slopes, double intercept, const double *base, double *out) {
    Doubles sums[4];
    EACH_OF(v, vectors) sums[v] = AT(base, 0, v) + intercept;
    for (int64_t d = 0; d < n_columns; d++) {
        const Doubles slope = splat(slopes[d]);
        if (slopes[d] > -INFINITY)
            EACH_OF(v, vectors) sums[v] = multiply_add(AT(columns, d, v), slope, sums[v]);
        else EACH_OF(v, vectors) sums[v] += where((Longs)(AT(columns, d, v) > 0), slope);
    }
    EACH_OF(v, vectors) store(out + t + v * DOUBLES, sums[v]);
}

/* base + intercept + the sum of slopes times columns, where 0 times -inf is 0. */
FUNCTION void linear_scores(const double *columns, int64_t n_columns, int64_t n,
                            const double *slopes, double intercept, const double *base, double *out) {
    IN_RUNS(n, linear_run, columns, n_columns, slopes, intercept, base, out)
}

INLINE void diagonal_run(const int vectors, int64_t t, const int has_gaps, Panel panel,
                         const double *mean, const double *scales, const double *log_norms,
                         double peak, double *out) {
    Doubles sums[4] = {0};
    for (int64_t d = 0; d < panel.n_columns; d++) EACH_OF(v, vectors) {
        Doubles z = (AT(panel.columns, d, v) - mean[d]) * scales[d];
        if (has_gaps) {
            z *= AT(panel.present, d, v);
            sums[v] = multiply_add(AT(panel.present, d, v), splat(log_norms[d]), sums[v]);
        }
        sums[v] = multiply_add(z, z, sums[v]);
    }
    EACH_OF(v, vectors) store(out + t + v * DOUBLES, multiply_add(sums[v], splat(-0.5), splat(peak)));
}

/* peak - |(x - mean) * scales|^2 / 2. With gaps, half the log_norms of the values that are present
 * is subtracted too; without, the caller has taken them all from `peak`. */
FUNCTION void diagonal_scores(const Panel *panel, const double *mean, const double *scales,
                              const double *log_norms, double peak, double *out) {
    if (panel->present) IN_RUNS(panel->n, diagonal_run, 1, *panel, mean, scales, log_norms, peak, out)
    else IN_RUNS(panel->n, diagonal_run, 0, *panel, mean, scales, log_norms, peak, out)
}

INLINE void full_run(const int vectors, int64_t t, const double *deviations, int64_t n_columns,
                     const double *whitener, double peak, double *out) {
    Doubles sums[4] = {0};
    if (n_columns & 1) EACH_OF(v, vectors) {
        const Doubles z = AT(deviations, 0, v) * whitener[0];
        sums[v] = z * z;
    }
    for (int64_t i = n_columns & 1; i < n_columns; i += 2) { /* two rows share each load */
        Doubles z[2][4] = {0};
        for (int64_t j = 0; j < i + 2; j++) EACH_OF(v, vectors) EACH_OF(k, 2)
            z[k][v] = multiply_add(AT(deviations, j, v), splat(whitener[(i + k) * n_columns + j]),
                                   z[k][v]);
        EACH_OF(v, vectors) EACH_OF(k, 2) sums[v] = multiply_add(z[k][v], z[k][v], sums[v]);
    }
    EACH_OF(v, vectors) store(out + t + v * DOUBLES, multiply_add(sums[v], splat(-0.5), splat(peak)));
}

/* peak - |whitener deviations|^2 / 2, where the whitener is lower triangular. */
FUNCTION void full_scores(const double *deviations, int64_t n_columns, int64_t n,
                          const double *whitener, double peak, double *out) {
    IN_RUNS(n, full_run, deviations, n_columns, whitener, peak, out)
}

FUNCTION void deviate(const Panel *given, const double *mean, double *deviations) {
    const Panel panel = *given;
    for (int64_t d = 0; d < panel.n_columns; d++) {
        const Doubles centre = splat(mean[d]);
        for (int64_t t = 0; t < panel.n; t += DOUBLES)
            store(deviations + d * SPAN + t, AT(panel.columns, d, 0) - centre);
    }
}

FUNCTION void weigh_rows(const double *rows, int64_t n_rows, int64_t n, const double *weights,
                         double *out) {
    for (int64_t row = 0; row < n_rows; row++)
        for (int64_t t = 0; t < n; t += DOUBLES)
            store(out + row * SPAN + t, AT(rows, row, 0) * load(weights + t));
}

FUNCTION double total_of(const double *row, int64_t n) {
    Doubles sum = splat(0);
    for (int64_t t = 0; t < n; t += DOUBLES) sum += load(row + t);
    return sum_across(sum);
}

INLINE void moments_of(const int n_columns, const int has_gaps, Panel panel, int64_t first,
                       const double *mean, const double *weights, double *sums, double *squares) {
    Doubles centres[3], firsts[3] = {0}, seconds[3] = {0};
    EACH_OF(d, n_columns) centres[d] = splat(mean[first + d]);
    for (int64_t t = 0; t < panel.n; t += DOUBLES) EACH_OF(d, n_columns) {
        Doubles deviation = AT(panel.columns, first + d, 0) - centres[d];
        if (has_gaps) deviation *= AT(panel.present, first + d, 0);
        Doubles weighted = deviation * load(weights + t);
        ROUND_NOW(weighted); /* an addition leaves the multipliers free */
        firsts[d] += weighted, seconds[d] = multiply_add(weighted, deviation, seconds[d]);
    }
    EACH_OF(d, n_columns)
        sums[first + d] += sum_across(firsts[d]), squares[first + d] += sum_across(seconds[d]);
}

/* Adds up the weighted deviations from the mean, and their squares. */
FUNCTION void diagonal_moments(const Panel *panel, const double *mean, const double *weights,
                               double *sums, double *squares) {
    int64_t d = 0;
    if (panel->present)
        for (; d < panel->n_columns; d++) moments_of(1, 1, *panel, d, mean, weights, sums, squares);
    for (; d + 3 <= panel->n_columns; d += 3)
        moments_of(3, 0, *panel, d, mean, weights, sums, squares);
    for (; d < panel->n_columns; d++) moments_of(1, 0, *panel, d, mean, weights, sums, squares);
}

INLINE void products_of(const int n_a, const int n_b, const double *a, const double *b, int64_t n,
                        int64_t out_stride, double *out) {
    Doubles sums[3][3] = {0};
    for (int64_t t = 0; t < n; t += DOUBLES) EACH_OF(i, n_a) EACH_OF(j, n_b)
        sums[i][j] = multiply_add(AT(a, i, 0), AT(b, j, 0), sums[i][j]);
    EACH_OF(i, n_a) EACH_OF(j, n_b) out[i * out_stride + j] += sum_across(sums[i][j]);
}

/* out[i][j] += the sum over t of a[i][t] * b[j][t]. If that is symmetric, only j <= i is right. */
FUNCTION void add_products(const double *a, int64_t n_a, const double *b, int64_t n_b, int64_t n,
                           int is_symmetric, double *out) {
    for (int64_t i = 0, rows, columns; i < n_a; i += rows) {
        rows = n_a - i < 3 ? 1 : 3;
        for (int64_t j = 0, stop = is_symmetric ? i + rows : n_b; j < stop; j += columns) {
            columns = stop - j < 3 ? 1 : 3;
#define CASE(r, c) \
    if (rows == r && columns == c) \
        products_of(r, c, a + i * SPAN, b + j * SPAN, n, n_b, out + i * n_b + j);
            CASE(3, 3) CASE(3, 1) CASE(1, 3) CASE(1, 1)
#undef CASE
        }
    }
}

#undef IN_RUNS
#undef AT
#undef EACH_OF
