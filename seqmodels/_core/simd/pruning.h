/* A step of Viterbi that leaves out the states which cannot be the best source of anything.
 *
 * The loops from each state to itself and the arcs from the leader give every state a score. A
 * source matters only if its score plus its best other arc beats the lowest of those. That lowest
 * score rises once the sources near the leader have been tried, so they go first. Rounding keeps
 * order, so the result is that of the full product, to the last bit. In a model that has been
 * trained, or whose states are sticky, few sources are left; in a random one, about half. */

#define NEAR_THE_LEADER 1.2 /* nats */

/* The lowest score of a state that can emit. */
INLINE double lowest(const double *scores, const double *emitted, int64_t width) {
    Doubles low = splat(INFINITY);
    for (int64_t c = 0; c < width; c += DOUBLES) {
        const Longs is_silent = (Longs)(load(emitted + c) == -INFINITY);
        low = smaller(low, choose(is_silent, splat(INFINITY), load(scores + c)));
    }
    return -max_across(-low);
}

/* Tries the sources above `least` and up to `most` that can beat `low`. Returns how many. */
INLINE int64_t try_sources(const Steps *s, const double *before, double least, double most,
                           double low, double *out) {
    int64_t n_tried = 0;
    for (int64_t base = 0; base < s->width; base += 256) {
        int32_t sources[256], n = 0;
        for (int64_t first = base; first < s->width && first < base + 256; first += 64) {
            uint64_t chosen = 0;
            for (int64_t a = first; a < s->width && a < first + 64; a += DOUBLES) {
                const Doubles x = load(before + a);
                const Longs is_within = (Longs)(x > least) & (Longs)(x <= most);
                const Doubles best = choose(is_within, x + load(s->best_others + a), splat(low));
                chosen |= (uint64_t)greater_bits(best, splat(low)) << (a - first);
            }
            for (; chosen; chosen &= chosen - 1) sources[n++] = first + __builtin_ctzll(chosen);
        }
        if (n) add_rows(BEST, before, sources, n, s->arcs, s->width, out);
        n_tried += n;
    }
    return n_tried;
}

/* Returns how many sources it tried. */
INLINE int64_t pruned_step(const Steps *s, const double *before, const double *emitted,
                           double *out) {
    const int64_t width = s->width;
    const double top = max_of(before, width), near = top - NEAR_THE_LEADER;
    int64_t leader = 0;
    uint64_t is_top;
    while (!(is_top = equal_bits(load(before + leader), splat(top)))) leader += DOUBLES;
    const double *arcs = s->arcs + (leader + __builtin_ctzll(is_top)) * width;
    for (int64_t c = 0; c < width; c += DOUBLES)
        store(out + c, larger(load(before + c) + load(s->loops + c), load(arcs + c) + top));
    double low = lowest(out, emitted, width);
    int64_t n_tried = try_sources(s, before, near, top, low, out);
    if (n_tried) low = lowest(out, emitted, width);
    n_tried += try_sources(s, before, -INFINITY, near, low, out);
    for (int64_t c = 0; c < width; c += DOUBLES) store(out + c, load(out + c) + load(emitted + c));
    return n_tried;
}

/* Moves lanes that keep their scores for as long as pruning pays. Returns the steps it took. */
FUNCTION int64_t prune(Lane *lanes, int n_lanes, int64_t n_steps) {
    const Steps s = *lanes->steps;
    /* Choosing costs as much as trying some sources, and a tile has less to gain. */
    const int64_t allowance = (s.states * (n_lanes > 1 ? 5 : 7) / 8 - PRUNING_COST) * n_lanes;
    int64_t step = 0;
    for (int64_t credit = s.states * n_lanes / 2; step < n_steps && credit > 0; step++) {
        for (Lane *lane = lanes; lane < lanes + n_lanes; lane++) {
            const double *emitted = lane->emissions + *++lane->symbol * s.width;
            read_ahead_row(lane, emitted, s.width);
            credit -= pruned_step(&s, lane->scores, emitted, lane->scores + s.width);
            lane->scores += s.width, lane->position++;
        }
        credit += allowance;
    }
    return step;
}
