/* Following the best path back through Viterbi's scores.
 *
 * Finding each argmax again costs one row a step, where keeping it would slow every arc. The best
 * source is the first a with (before[a] + arc[a]) + emitted == score, added as the sweep did. */

/* With one vector of states, every state's best source is found, since that need not wait for
 * the state that the step before has picked. */
INLINE int64_t source_among_few(const Steps *s, const double *now, const double *emitted,
                                int64_t state) {
    uint64_t matches = 0, each_source = 0;
    UNROLL for (int a = 0; a < DOUBLES; a++) {
        Doubles scores = load(s->arcs + a * DOUBLES) + now[a - DOUBLES] + load(emitted);
        matches |= equal_bits(scores, load(now)) << (a * DOUBLES);
        each_source |= (uint64_t)1 << (a * DOUBLES);
    }
    return (unsigned)__builtin_ctzll(matches >> state & each_source) / DOUBLES;
}

INLINE int64_t source_in_bigram(const Steps *s, const double *now, const double *emitted,
                                int64_t state) {
    const double *before = now - s->width, *arcs = s->arcs_back + state * s->width;
    for (int64_t base = 0; base < s->width; base += 64) {
        uint64_t matches = 0;
        for (int64_t a = base; a < s->width && a < base + 64; a += DOUBLES) {
            Doubles scores = load(before + a) + load(arcs + a) + emitted[state];
            matches |= equal_bits(scores, splat(now[state])) << (a - base);
        }
        if (matches) return base + __builtin_ctzll(matches);
    }
    return 0;
}

INLINE int64_t source_in_any_order(const Steps *s, const double *now, const double *emitted,
                                   int64_t node) {
    const double *before = now - s->rows * s->width, *arcs = s->arcs_back + node * s->fan_width;
    int64_t source = s->first_source[node / s->width];
    for (int64_t a = 0; a < s->fan - 1; a++, source += s->stride)
        if (before[source] + arcs[a] + emitted[node % s->width] == now[node]) break;
    return source;
}

/* From `node` at position t, writes states[t - 1] down to states[0], and returns the node at 0. */
FUNCTION int64_t trace(const Steps *given, const double *scores, const int32_t *symbols, int64_t t,
                       int64_t node, int64_t *states) {
    const Steps s = *given;
    const int64_t nodes = s.rows * s.width;
#define FOLLOW(source, state) \
    for (; t > 0; t--) { \
        node = source(&s, scores + t * nodes, s.emissions + symbols[t] * s.width, node); \
        states[t - 1] = state; \
    }
    if (nodes == DOUBLES) FOLLOW(source_among_few, node)
    else if (s.rows == 1) FOLLOW(source_in_bigram, node)
    else FOLLOW(source_in_any_order, node % s.width)
#undef FOLLOW
    return node;
}
