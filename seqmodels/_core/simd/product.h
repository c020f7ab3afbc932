/* The one hot loop of the HMM code: a few row vectors times a matrix.
 *
 *     out[r][c] = finish( sum or max over a < n of in[r][a * stride] (x) matrix[a * ld + c] )
 *
 * A block of columns stays in registers while the rows of the matrix stream past. */

typedef enum {
    BEST,  /* max-plus, then add `last` */
    TOTAL, /* sum-product, then multiply by `last` and add `floor` */
    PLAIN, /* sum-product */
    ADD_ON /* sum-product, added to what `out` holds */
} Product;

typedef struct {
    const double *in[TILE], *last[TILE];
    double *out[TILE];
    double floor;
} Rows;

/* Vectors in a block: as many as the registers hold. */
enum { SINGLE_BLOCK = 8, TILED_BLOCK = VECTOR_BYTES == 64 ? 6 : 3 };

INLINE Doubles arc(Product kind, double x, Doubles m) { return kind == BEST ? m + x : m * x; }
INLINE Doubles join(Product kind, Doubles a, Doubles b) {
    return kind == BEST ? larger(a, b) : a + b;
}

INLINE void finish(const Product kind, const Rows *rows, int r, int64_t c, Doubles sum) {
    if (kind == BEST) sum += load(rows->last[r] + c);
    if (kind == TOTAL) sum = multiply_add(sum, load(rows->last[r] + c), splat(rows->floor));
    if (kind == ADD_ON) sum += load(rows->out[r] + c);
    store(rows->out[r] + c, sum);
}

INLINE void block(const Product kind, const int n_rows, const int vectors, const Rows *rows,
                  int64_t stride, int64_t n, const double *matrix, int64_t ld, int64_t column) {
    /* A small block splits its sums, so that no addition waits for the one before. */
    const int ways = n_rows * vectors <= 2 ? 4 : n_rows * vectors <= 6 ? 2 : 1;
    Doubles sums[4][TILE][SINGLE_BLOCK];
#define EACH_SUM \
    UNROLL for (int r = 0; r < n_rows; r++) UNROLL for (int v = 0; v < vectors; v++)
#define TERM(a) arc(kind, rows->in[r][(a) * stride], load(matrix + (a) * ld + column + v * DOUBLES))
    int64_t a = 0;
    UNROLL for (int w = 0; w < ways; w++) {
        if (n >= ways) EACH_SUM sums[w][r][v] = TERM(a + w);
        else EACH_SUM sums[w][r][v] = splat(kind == BEST ? -INFINITY : 0);
    }
    for (a = n >= ways ? ways : 0; a + ways <= n; a += ways) {
        UNROLL for (int w = 0; w < ways; w++)
            EACH_SUM sums[w][r][v] = join(kind, sums[w][r][v], TERM(a + w));
        /* A tile's arithmetic fills the window in which the processor would look ahead. */
        if (n_rows > 1 && vectors > 2)
            UNROLL for (int c = 0; c < vectors * DOUBLES; c += 8)
                __builtin_prefetch(matrix + (a + 4) * ld + column + c);
    }
    if (ways > 1)
        for (; a < n; a++) EACH_SUM sums[0][r][v] = join(kind, sums[0][r][v], TERM(a));
    EACH_SUM {
        Doubles sum = sums[0][r][v];
        if (ways > 1) sum = join(kind, sum, sums[1][r][v]);
        if (ways > 2) sum = join(kind, sum, join(kind, sums[2][r][v], sums[3][r][v]));
        finish(kind, rows, r, column + v * DOUBLES, sum);
    }
#undef EACH_SUM
#undef TERM
}

INLINE void blocks(const Product kind, const int n_rows, const Rows *shared, int64_t stride,
                   int64_t n, const double *matrix, int64_t ld, int64_t width) {
    const int most = n_rows == 1 ? SINGLE_BLOCK : TILED_BLOCK;
    const Rows rows = *shared;
    for (int64_t column = 0; column < width;) {
        int64_t left = (width - column) / DOUBLES;
        /* The last two blocks share what is left: a narrow one would run slowly. */
        int vectors = left <= most ? left : left < 2 * most ? (left + 1) / 2 : most;
#define CASE(k) \
    case k: \
        if (k <= most) block(kind, n_rows, k, &rows, stride, n, matrix, ld, column); \
        break;
        switch (vectors) { CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6) CASE(7) CASE(8) }
#undef CASE
        column += vectors * DOUBLES;
    }
}

/* The other way round: a few rows of the matrix stream past the whole of `out`, which has the sums
 * so far. That reads a large matrix in order, and can pass over rows. `sources` lists the `n` rows
 * to add; NULL stands for all. */
enum { ROWS_AT_ONCE = 8, LEAST_STREAMED = 96 * 96 /* entries */ };

INLINE void add_few_rows(const Product kind, const int n, const double *in, const int32_t *sources,
                         int64_t first, const double *matrix, int64_t width, double *out) {
    const double *rows[ROWS_AT_ONCE];
    Doubles x[ROWS_AT_ONCE];
    UNROLL for (int k = 0; k < n; k++) {
        const int64_t a = sources ? sources[first + k] : first + k;
        rows[k] = matrix + a * width, x[k] = splat(in[a]);
    }
#define ADD_TO(vectors) { \
        Doubles sums[vectors]; \
        UNROLL for (int v = 0; v < vectors; v++) sums[v] = load(out + c + v * DOUBLES); \
        UNROLL for (int k = 0; k < n; k++) UNROLL for (int v = 0; v < vectors; v++) { \
            const Doubles m = load(rows[k] + c + v * DOUBLES); \
            sums[v] = kind == BEST ? larger(sums[v], m + x[k]) : multiply_add(m, x[k], sums[v]); \
        } \
        UNROLL for (int v = 0; v < vectors; v++) store(out + c + v * DOUBLES, sums[v]); \
    }
    int64_t c = 0;
    for (; c + 4 * DOUBLES <= width; c += 4 * DOUBLES) ADD_TO(4)
    for (; c < width; c += DOUBLES) ADD_TO(1)
#undef ADD_TO
}

INLINE void add_rows(const Product kind, const double *in, const int32_t *sources, int64_t n,
                     const double *matrix, int64_t width, double *out) {
    int64_t k = 0;
    for (; k + ROWS_AT_ONCE <= n; k += ROWS_AT_ONCE)
        add_few_rows(kind, ROWS_AT_ONCE, in, sources, k, matrix, width, out);
    UNROLL for (int few = ROWS_AT_ONCE / 2; few; few /= 2)
        if (n & few) add_few_rows(kind, few, in, sources, k, matrix, width, out), k += few;
}

INLINE void streamed(const Product kind, const Rows *rows, int64_t n, const double *matrix,
                     int64_t width) {
    double *out = rows->out[0];
    for (int64_t c = 0; c < width; c += DOUBLES) store(out + c, splat(kind == BEST ? -INFINITY : 0));
    add_rows(kind, rows->in[0], NULL, n, matrix, width, out);
    if (kind != PLAIN)
        for (int64_t c = 0; c < width; c += DOUBLES) finish(kind, rows, 0, c, load(out + c));
}

FUNCTION void any_product(Product kind, int n_rows, const Rows *rows, int64_t stride, int64_t n,
                          const double *matrix, int64_t ld, int64_t width) {
    const int streams = n_rows == 1 && stride == 1 && ld == width && n * width >= LEAST_STREAMED;
#define CASE(k) \
    case k: \
        if (k != ADD_ON && streams) streamed(k, rows, n, matrix, width); \
        else if (n_rows == 1) blocks(k, 1, rows, stride, n, matrix, ld, width); \
        else blocks(k, TILE, rows, stride, n, matrix, ld, width); \
        break;
    switch (kind) { CASE(BEST) CASE(TOTAL) CASE(PLAIN) CASE(ADD_ON) }
#undef CASE
}

INLINE void times_matrix(const double *in, int64_t stride, int64_t n, const double *matrix,
                           int64_t width, double *out) {
    Rows rows = {.in = {in}, .out = {out}};
    any_product(PLAIN, 1, &rows, stride, n, matrix, width, width);
}

/* The scores at the other ends of a bundle's arcs. In a banded table they are one shifted vector. */
INLINE Doubles gathered(const double *scores, const Bundles *bundles, int64_t bundle) {
    if (bundles->runs[bundle] >= 0) return load(scores + bundles->runs[bundle]);
#define SCORE(k) scores[bundles->states[bundle * DOUBLES + k]]
    return VECTOR_OF(SCORE);
#undef SCORE
}

/* The product of one row and a sparse matrix. */
INLINE void sparse_product(const Product kind, const Rows *shared, Bundles bundles,
                           const double *weights, int64_t width) {
    const Rows rows = *shared;
    for (int64_t c = 0, k = 0; c < width; c += DOUBLES) {
        Doubles sum = splat(kind == BEST ? -INFINITY : 0);
        for (const int64_t stop = *++bundles.starts; k < stop; k++) {
            const Doubles in = gathered(rows.in[0], &bundles, k), m = load(weights + k * DOUBLES);
            sum = kind == BEST ? larger(sum, in + m) : multiply_add(in, m, sum);
        }
        finish(kind, &rows, 0, c, sum);
    }
}
