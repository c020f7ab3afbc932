/* From log scores to scaled probabilities. */

#define LEAST_LOG (-700.0) /* exp of anything above it is a normal double */

/* For LEAST_LOG <= x <= 0: x = n ln 2 + r with |r| <= ln 2 / 2, and exp(r) by its series. */
INLINE Doubles exp_of(Doubles x) {
    static const double inverse_factorials[] = {
        1. / 479001600, 1. / 39916800, 1. / 3628800, 1. / 362880, 1. / 40320, 1. / 5040, 1. / 720,
        1. / 120,       1. / 24,       1. / 6,       1. / 2,      1,          1};
    const double rounder = 0x1.8p52; /* adding it leaves the nearest integer in the low bits */
    Doubles shifted = x * 0x1.71547652b82fep0 + rounder, n = shifted - rounder;
    Doubles r = x - n * 0x1.62e42fee00000p-1 - n * 0x1.a39ef35793c76p-33;
    Doubles series = splat(1. / 6227020800);
    UNROLL for (int k = 0; k < 13; k++) series = series * r + inverse_factorials[k];
    return series * (Doubles)((((Longs)shifted + 1023) & 0x7FF) << 52);
}

/* out = exp(logs - shift), with each row's maximum as its shift. A row too wide for doubles
 * gets a shift of NaN, which sends every sequence that uses it to the log-space code. */
FUNCTION void exp_rows(const double *logs, int64_t n_rows, int64_t width, double *out,
                       double *shifts) {
    for (int64_t row = 0; row < n_rows; row++, logs += width, out += width) {
        double shift = max_of(logs, width);
        if (shift == -INFINITY) shift = 0;
        Doubles lost = splat(0);
        for (int64_t k = 0; k < width; k += DOUBLES) {
            Doubles given = load(logs + k), x = given - shift;
            Longs tiny = (Longs)(x < LEAST_LOG);
            lost = choose(tiny & (Longs)(given > -INFINITY), splat(1), lost);
            store(out + k, choose(tiny, splat(0), exp_of(larger(x, splat(LEAST_LOG)))));
        }
        shifts[row] = max_across(lost) > 0 ? NAN : shift;
    }
}
