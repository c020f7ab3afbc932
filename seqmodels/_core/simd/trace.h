/* Following the best path back through Viterbi's scores.
 *
 * Finding each argmax again costs one row a step, where keeping it would slow every arc. The best
 * source is the first a with (before[a] + arc[a]) + emitted == score, added as the sweep did. */

/* For one sequence with one vector of states, every state's best source is found, since that need
 * not wait for the state that the step before has picked. */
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

/* Each step waits for the one before, so several sequences take turns. */
INLINE void follow(const int n_lanes, const int small, const Steps *given, const Options *unused,
                   Lane *shared, int64_t n_steps) {
    const Steps s = with_constants(given, small);
    const int64_t nodes = s.rows * s.width;
    Lane lanes[TILE];
    int64_t node[TILE];
    EACH_LANE lanes[k] = shared[k], node[k] = shared[k].node;
    for (int64_t t = 0; t > -n_steps; t--) EACH_LANE {
        const double *now = lanes[k].scores + t * nodes;
        const double *emitted = s.emissions + lanes[k].symbol[t] * s.width;
        if (n_lanes == 1 && small == 1) node[k] = source_among_few(&s, now, emitted, node[k]);
        else if (s.rows == 1) node[k] = source_in_bigram(&s, now, emitted, node[k]);
        else node[k] = source_in_any_order(&s, now, emitted, node[k]);
        lanes[k].path[t - 1] = s.rows == 1 ? node[k] : node[k] % s.width;
    }
    EACH_LANE {
        shared[k].node = node[k];
        shared[k].left -= n_steps;
        shared[k].scores -= n_steps * nodes;
        shared[k].symbol -= n_steps;
        shared[k].path -= n_steps;
    }
}
