/* The expected counts of arcs, for a block of steps at once:
 *
 *     counts[row][a][c] += sum over t < n of alphas[t][source a of row] * weighted[t][row][c]
 *
 * That is one more matrix product. Times the arcs' probabilities, those are the counts. */

INLINE void count_bundles(const Steps *s, const double *alphas, const double *weighted, int64_t n,
                          double *counts) {
    const Bundles bundles = s->into;
    for (int64_t t = 0; t < n; t++, alphas += s->width)
        for (int64_t v = 0, k = 0; v < s->width / DOUBLES; v++, weighted += DOUBLES)
            for (double *sum; k < bundles.starts[v + 1]; k++) {
                sum = counts + k * DOUBLES;
                store(sum, multiply_add(gathered(alphas, &bundles, k), load(weighted), load(sum)));
            }
}

/* With many states, rows whose length is a power of two would crowd each other out of the cache.
 * So a panel of columns is copied side by side, and so is each tile of sources. */
enum { PANEL = 48, PANEL_STEPS = 32, LEAST_PACKED = 128 /* states */ };

INLINE void count_by_panels(const Steps *s, const double *alphas, const double *weighted, int64_t n,
                            double *counts) {
    double panel[PANEL_STEPS + 4][PANEL] __attribute__((aligned(64))), sources[PANEL_STEPS][TILE];
    for (int64_t c = 0; c < s->width; c += PANEL) {
        const int64_t width = s->width - c < PANEL ? s->width - c : PANEL;
        for (int64_t t = 0; t < n; t++)
            for (int64_t k = 0; k < width; k += DOUBLES)
                store(panel[t] + k, load(weighted + t * s->width + c + k));
        for (int64_t a = 0; a < s->states; a += TILE) {
            const int n_rows = s->states - a < TILE ? s->states - a : TILE;
            Rows rows;
            for (int k = 0; k < n_rows; k++) {
                rows.in[k] = sources[0] + k, rows.out[k] = counts + (a + k) * s->width + c;
                prefetch_row(rows.out[k], width);
            }
            for (int64_t t = 0; t < n; t++) {
                if (n_rows == TILE) memcpy(sources[t], alphas + t * s->width + a, sizeof sources[t]);
                else for (int k = 0; k < n_rows; k++) sources[t][k] = alphas[t * s->width + a + k];
            }
            if (n_rows == TILE) any_product(ADD_ON, TILE, &rows, TILE, n, panel[0], PANEL, width);
            else for (int k = 0; k < n_rows; k++) {
                rows.in[0] = rows.in[k], rows.out[0] = rows.out[k];
                any_product(ADD_ON, 1, &rows, TILE, n, panel[0], PANEL, width);
            }
        }
    }
}

FUNCTION void count_arcs(const Steps *s, const double *alphas, const double *weighted, int64_t n,
                         double *counts) {
    const int64_t nodes = s->rows * s->width;
    if (s->into.starts) return count_bundles(s, alphas, weighted, n, counts);
    if (s->rows == 1 && s->states >= LEAST_PACKED && n <= PANEL_STEPS)
        return count_by_panels(s, alphas, weighted, n, counts);
    for (int64_t row = 0; row < s->rows; row++) {
        if (s->first_source[row] < 0) continue;
        for (int64_t a = 0; a < s->fan;) {
            int n_rows = s->fan - a >= TILE ? TILE : 1;
            Rows rows;
            for (int k = 0; k < n_rows; k++, a++) {
                rows.in[k] = alphas + s->first_source[row] + a * s->stride;
                rows.out[k] = counts + (row * s->fan_width + a) * s->width;
            }
            any_product(ADD_ON, n_rows, &rows, nodes, n, weighted + row * s->width, nodes, s->width);
        }
    }
}
