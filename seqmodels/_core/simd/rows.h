/* Reading the caller's scores where they lie: one pass checks, widens, pads and shifts them. */

enum { READ_AHEAD = 1024 }; /* bytes */

INLINE double entry_at(const int is_single, const char *place) {
    return is_single ? *(const float *)place : *(const double *)place;
}

/* A vector of entries, with -inf past the first `n`. */
INLINE Doubles entries_at(const int is_single, const char *place, int64_t stride, int64_t n) {
#define ENTRY(k) (k < n ? entry_at(is_single, place + k * stride) : -INFINITY)
    return VECTOR_OF(ENTRY);
#undef ENTRY
}

INLINE Doubles neighbours_at(const int is_single, const char *place) {
    return is_single ? widened((const float *)place) : load((const double *)place);
}

/* What is to come of the rows. */
typedef enum { NOTHING, COPIED, SHIFTED } Reading;

/* `n_packed` columns lie side by side and fill whole vectors. */
INLINE int read_each(const int is_single, const Reading reading, Table table, int64_t n_packed,
                     int64_t n_rows, int64_t width, double *out, double *shifts) {
    const int64_t size = is_single ? 4 : 8, ahead = table.row_stride < 0 ? -READ_AHEAD : READ_AHEAD;
    Longs is_valid = ~(Longs){0};
    for (int64_t row = 0; row < n_rows; row++) {
        const char *place = table.data + row * table.row_stride;
        Doubles top = splat(-DBL_MAX);
        int64_t c = 0;
#define TAKE(entries) { \
            const Doubles x = entries; \
            is_valid &= (Longs)(x <= LARGEST_LOG); \
            if (reading == SHIFTED) top = larger(top, x); \
            if (reading != NOTHING) store(out + row * width + c, x); \
        }
        _Pragma("GCC unroll 2") for (; c < n_packed; c += DOUBLES) {
            if (reading == SHIFTED)
                __builtin_prefetch((const char *)((uintptr_t)place + c * size + ahead));
            TAKE(neighbours_at(is_single, place + c * size))
        }
        for (; c < table.n_columns; c += DOUBLES)
            TAKE(entries_at(is_single, place + c * table.column_stride, table.column_stride,
                            table.n_columns - c))
#undef TAKE
        if (reading != SHIFTED) continue;
        const double shift = shifts[row] = max_across(top);
        for (c = 0; c < width; c += DOUBLES)
            store(out + row * width + c, load(out + row * width + c) - shift);
    }
    return !greater_bits(where(~is_valid, splat(1)), splat(0));
}

INLINE int read_as(const int is_single, Table t, int64_t n_rows, int64_t width, double *out,
                   double *shifts) {
    const int64_t n_packed = t.column_stride == (is_single ? 4 : 8) ? t.n_columns & -DOUBLES : 0;
    if (!out) return read_each(is_single, NOTHING, t, n_packed, n_rows, width, out, shifts);
    if (!shifts) return read_each(is_single, COPIED, t, n_packed, n_rows, width, out, shifts);
    if (n_packed != DOUBLES || width != DOUBLES)
        return read_each(is_single, SHIFTED, t, n_packed, n_rows, width, out, shifts);
    t.n_columns = DOUBLES; /* as a constant */
    return read_each(is_single, SHIFTED, t, DOUBLES, n_rows, DOUBLES, out, shifts);
}

/* Returns whether every entry is a log score: not NaN, and not above LARGEST_LOG. `out` gets rows
 * padded to whole vectors, unless it is NULL. With `shifts`, each row is less its maximum. */
FUNCTION int read_rows(const Table *given, int64_t n_rows, int64_t width, double *out,
                       double *shifts) {
    Table t = *given;
    if (!shifts && t.row_stride == t.n_columns * t.column_stride && (!out || width == t.n_columns))
        t.n_columns *= n_rows, n_rows = n_rows > 0; /* they are one long row */
    return t.is_single ? read_as(1, t, n_rows, width, out, shifts)
                       : read_as(0, t, n_rows, width, out, shifts);
}
