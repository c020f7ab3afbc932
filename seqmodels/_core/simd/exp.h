/* exp and log of vectors, to about one unit in the last place. Their polynomials interpolate the
 * series' tails at Chebyshev nodes. */

#define LEAST_LOG (-708.0) /* exp of anything above it is a normal double */
#define LN2_HIGH 0x1.62e42fee00000p-1
#define LN2_LOW 0x1.a39ef35793c76p-33
#define ROUNDER 0x1.8p52 /* adding it leaves the nearest integer in the low bits */

enum { AT_ONCE = 4 }; /* each is a long chain of operations, so several take turns */

#define EACH UNROLL for (int k = 0; k < n; k++)

/* For x up to 709, and 0 below LEAST_LOG. x = n ln 2 + r, with |r| <= ln 2 / 2. */
INLINE void exp_each(const int n, Doubles *x) {
    static const double tail[] = {
        0x1.289185613a3d6p-22, 0x1.71de0dae63bb3p-19, 0x1.a019b90d2ae7ap-16, 0x1.a01a01a7c41d5p-13,
        0x1.6c16c1788bd90p-10, 0x1.11111111109b3p-7,  0x1.5555555553d63p-5,  0x1.5555555555556p-3,
        0x1.0000000000001p-1,  1,                     1};
    Doubles r[AT_ONCE], series[AT_ONCE];
    EACH {
        const Doubles within = larger(x[k], splat(LEAST_LOG));
        const Doubles shifted = within * 0x1.71547652b82fep0 + (ROUNDER + 1023);
        const Doubles whole = shifted - (ROUNDER + 1023);
        r[k] = within - whole * LN2_HIGH - whole * LN2_LOW;
        x[k] = where((Longs)(x[k] >= LEAST_LOG), (Doubles)((Bits)shifted << 52));
        series[k] = splat(0x1.af38a9b0ec855p-26);
    }
    UNROLL for (int term = 0; term < 11; term++) EACH series[k] = series[k] * r[k] + tail[term];
    EACH x[k] *= series[k];
}

INLINE Doubles exp_of(Doubles x) {
    exp_each(1, &x);
    return x;
}

/* For normal x > 0, and -inf for 0. x = 2^n m with m near 1, and log m = 2 atanh((m-1) / (m+1)). */
INLINE void log_each(const int n, Doubles *x) {
    static const double tail[] = {0x1.39fe54273fda1p-3, 0x1.7462b50978d9ap-3, 0x1.c71c62e434baap-3,
                                  0x1.2492492df24c9p-2, 0x1.99999999952d9p-2, 0x1.5555555555558p-1};
    Doubles s[AT_ONCE], whole[AT_ONCE], series[AT_ONCE];
    EACH {
        const Bits one = (Bits)splat(1), biased = ((Bits)x[k] + one - (Bits)splat(M_SQRT1_2)) >> 52;
        const Doubles m = (Doubles)((Bits)x[k] + one - (biased << 52));
        whole[k] = (Doubles)(biased | (Bits)splat(ROUNDER)) - (ROUNDER + 1023);
        s[k] = (m - 1) / (m + 1), series[k] = splat(0x1.2b58e1fea16c6p-3);
    }
    UNROLL for (int term = 0; term < 6; term++)
        EACH series[k] = series[k] * (s[k] * s[k]) + tail[term];
    EACH {
        const Doubles rest = s[k] * (s[k] * s[k]) * series[k] + whole[k] * LN2_LOW;
        const Doubles log = whole[k] * LN2_HIGH + (s[k] + s[k] + rest);
        x[k] = choose((Longs)(x[k] > 0), log, splat(-INFINITY));
    }
}

#undef EACH

/* exp_all and log_all work in place, on whole vectors. */
#define ON_VECTORS(function, count) { \
        Doubles x[AT_ONCE]; \
        UNROLL for (int k = 0; k < count; k++) x[k] = load(values + k * DOUBLES); \
        function(count, x); \
        UNROLL for (int k = 0; k < count; k++, values += DOUBLES) store(values, x[k]); \
    }
#define ON_ALL(function) \
    for (; n >= AT_ONCE * DOUBLES; n -= AT_ONCE * DOUBLES) ON_VECTORS(function, AT_ONCE) \
    if (n >= 3 * DOUBLES) ON_VECTORS(function, 3) \
    else if (n >= 2 * DOUBLES) ON_VECTORS(function, 2) \
    else if (n >= DOUBLES) ON_VECTORS(function, 1)

FUNCTION void log_all(double *values, int64_t n) { ON_ALL(log_each) }

/* This one takes any n, as wider vectors than a model's own may be used on its rows. */
FUNCTION void exp_all(double *values, int64_t n) {
    ON_ALL(exp_each)
    for (n %= DOUBLES; n; n--, values++) *values = exp_of(splat(*values))[0];
}

#undef ON_ALL
#undef ON_VECTORS
