/* Reading the caller's scores where they lie: one pass checks, widens, pads and shifts them. */

enum { READ_AHEAD = 1024 }; /* bytes */

INLINE double entry_at(const int is_single, const char *place) {
    return is_single ? *(const float *)place : *(const double *)place;
}

/* A vector of entries, with -inf past the first `n`. */
INLINE Doubles entries_at(const int is_single, const char *place, int64_t stride, int64_t n) {
#define ENTRY(k) (k < n ? entry_at(is_single, place + k * stride) : -INFINITY)
    if (n < DOUBLES || stride != (is_single ? 4 : 8)) return VECTOR_OF(ENTRY);
#undef ENTRY
    return is_single ? widened((const float *)place) : load((const double *)place);
}

INLINE int read_each(const int is_single, const int is_one_vector, Table table, int64_t n_rows,
                     int64_t width, double *out, double *shifts) {
    const int64_t n_columns = table.n_columns, stride = table.column_stride;
    const int64_t ahead = table.row_stride < 0 ? -READ_AHEAD : READ_AHEAD;
    Longs is_valid = ~(Longs){0};
    for (int64_t row = 0; row < n_rows; row++) {
        const char *place = table.data + row * table.row_stride;
        Doubles top = splat(-INFINITY), x = top;
        for (int64_t c = 0; c < (is_one_vector ? DOUBLES : n_columns); c += DOUBLES) {
            __builtin_prefetch((const char *)((uintptr_t)(place + c * stride) + ahead));
            x = entries_at(is_single, place + c * stride, stride, n_columns - c);
            is_valid &= (Longs)(x <= LARGEST_LOG);
            top = larger(top, x);
            if (out) store(out + row * width + c, x);
        }
        if (!shifts) continue;
        const double shift = shifts[row] = max_across(larger(top, splat(-DBL_MAX)));
        if (is_one_vector) store(out + row * width, x - shift);
        else for (int64_t c = 0; c < width; c += DOUBLES)
            store(out + row * width + c, load(out + row * width + c) - shift);
    }
    return !greater_bits(where(~is_valid, splat(1)), splat(0));
}

/* Returns whether every entry is a log score: not NaN, and not above LARGEST_LOG. `out` gets rows
 * padded to whole vectors, unless it is NULL. With `shifts`, each row is less its maximum. */
FUNCTION int read_rows(const Table *given, int64_t n_rows, int64_t width, double *out,
                       double *shifts) {
    Table t = *given;
    if (!shifts && t.row_stride == t.n_columns * t.column_stride && (!out || width == t.n_columns))
        t.n_columns *= n_rows, n_rows = n_rows > 0; /* they are one long row */
#define READ(is_single) \
    (t.n_columns <= DOUBLES ? read_each(is_single, 1, t, n_rows, width, out, shifts) \
                            : read_each(is_single, 0, t, n_rows, width, out, shifts))
    return t.is_single ? READ(1) : READ(0);
#undef READ
}
