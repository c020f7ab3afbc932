/* How scaled sums stay exact, though their terms underflow.
 *
 * Every step adds a `floor` to each score, of more than underflow can have taken from it. So the
 * scores are upper bounds, and a lane's `bound` says by how much they can be too high in all. No
 * row of arcs sums to more than 1 and no emission is over 1, so that excess never grows, and the
 * bound only gains each step's floors.
 *
 * The scores themselves shrink, which would leave the bound ever larger beside them. But in a score
 * that dwarfs the bound, the excess is a NEGLIGIBLE share, like a rounding error, and stays one for
 * good. And no excess is larger than its score. So the bound falls again, to what the small scores
 * can hold: to the floor, in the usual case that they are all at the floor.
 *
 * A lane is lost once its bound is over TOLERANCE times the sum of its scores. Then something that
 * underflowed may matter, and logspace.pyx does that stretch again. */

/* Begins a period, given the scores of the position before it. Returns the power of two by which
 * its first position is to be scaled: that need not wait for the position's own scores. */
INLINE double begin_period(Lane *lane, int64_t position, const double *before, int64_t nodes) {
    const Doubles bound = splat(lane->bound), dwarfing = bound * (1 / NEGLIGIBLE);
    Doubles sums = splat(0), excess = sums;
    for (int64_t n = 0; n < nodes; n += DOUBLES) {
        const Doubles x = load(before + n), held = where((Longs)(x < dwarfing), smaller(x, bound));
        sums = n ? sums + x : x, excess = n ? excess + held : held;
    }
    const double total = sum_across(sums), left = sum_across(excess);
    union { double value; int64_t bits; } factor = {total < 1 ? total : 1};
    const int64_t exponent = (factor.bits >> 52) - 1023;
    factor.bits = (1023 - exponent) << 52;
    lane->exponent += exponent;
    lane->is_lost |= lane->bound > total * TOLERANCE;
    const double floors = lane->steps->floor * (PERIOD * nodes);
    lane->bound = ((left < lane->bound ? left : lane->bound) + floors) * factor.value;
    if (lane->keep) lane->scales[position / PERIOD] = (Scale){factor.value, 2 * lane->bound};
    return factor.value;
}

/* Scores with 0 for those that may be nothing but floor, so that the impossible stays so. */
INLINE Doubles above(Doubles scores, double least) { return where((Longs)(scores > least), scores); }
