/* Following the best path back through Viterbi's scores.
 *
 * Finding each argmax again costs one row a step, where keeping it would slow every arc. The best
 * source is the first a with (before[a] + arc[a]) + emitted == score, added as the sweep did. */

INLINE int64_t source_in_bigram(const Steps *s, const double *now, const double *emitted,
                                int64_t state) {
    const double *before = now - s->width, *arcs = s->arcs_back + state * s->width;
    for (int64_t base = 0; base < s->width; base += 64) {
        uint64_t matches = 0;
        for (int64_t a = base; a < s->width && a < base + 64; a += DOUBLES) {
            Doubles scores = load(before + a) + load(arcs + a) + emitted[state];
            matches |= equal_bits(scores, splat(now[state])) << (a - base);
        }
        if (matches || s->width <= MOST_NARROW * DOUBLES) return base + __builtin_ctzll(matches);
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

INLINE int64_t source_in_own_step(const Steps *s, const double *now, const double *emitted,
                                  int64_t state, const double *arcs) {
    int64_t a = 0;
    while (a < s->fan - 1 &&
           now[a - s->width] + arcs[a * s->width + state] + emitted[state] != now[state])
        a++;
    return a;
}

INLINE int64_t source_in_bundles(const Steps *s, const double *now, const double *emitted,
                                 int64_t state) {
    const int64_t *starts = s->into.starts + state / DOUBLES;
    int64_t arc = starts[0] * DOUBLES + state % DOUBLES;
    while (arc + DOUBLES < starts[1] * DOUBLES &&
           now[s->into.states[arc] - s->width] + s->arcs[arc] + emitted[state] != now[state])
        arc += DOUBLES;
    return s->into.states[arc];
}

/* Each step waits for the one before, so several sequences take turns. */
INLINE void follow(const Product kind, const int n_lanes, const int small, Lane *lanes,
                   int64_t n_steps) {
    const Steps s = with_constants(lanes->steps, small);
    const int64_t nodes = s.rows * s.width;
    int64_t node[TILE];
    EACH_LANE node[k] = lanes[k].node;
    for (int64_t t = 0; t > -n_steps; t--) EACH_LANE {
        const double *now = lanes[k].scores + t * nodes;
        const double *emitted = lanes[k].emissions + lanes[k].symbol[t] * s.width;
        if (s.into.starts) node[k] = source_in_bundles(&s, now, emitted, node[k]);
        else if (s.arc_step)
            node[k] = source_in_own_step(&s, now, emitted, node[k], lanes[k].arcs + t * s.arc_step);
        else if (s.rows == 1) node[k] = source_in_bigram(&s, now, emitted, node[k]);
        else node[k] = source_in_any_order(&s, now, emitted, node[k]);
        lanes[k].path[t - 1] = s.rows == 1 ? node[k] : node[k] % s.width;
    }
    EACH_LANE {
        lanes[k].node = node[k];
        lanes[k].position -= n_steps;
        lanes[k].scores -= n_steps * nodes;
        lanes[k].symbol -= n_steps;
        lanes[k].path -= n_steps;
        if (s.arc_step) lanes[k].arcs -= n_steps * s.arc_step;
    }
}

/* One lane of a dense bigram with one vector of states, whose path seldom changes state. Here the
 * processor guesses that the state stays, and so need not wait for the step before. */
FUNCTION void follow_runs(Lane *lane, int n_lanes, int64_t n_steps) {
    const double *now = lane->scores, *emissions = lane->emissions;
    const int32_t *symbols = lane->symbol;
    int64_t *path = lane->path, state = lane->node, t = 0;
    while (t > -n_steps) {
        const Doubles arcs = load(lane->steps->arcs_back + state * DOUBLES);
        const uint64_t stays = 1 << state, up_to_it = 2 * stays - 1;
        uint64_t matches;
        do {
            const double emitted = emissions[symbols[t] * (int64_t)DOUBLES + state];
            matches = equal_bits(load(now - DOUBLES) + arcs + emitted, splat(now[state]));
            path[--t] = state, now -= DOUBLES;
        } while ((matches & up_to_it) == stays && t > -n_steps);
        path[t] = state = __builtin_ctzll(matches);
    }
    lane->node = state, lane->position += t, lane->scores += t * DOUBLES;
    lane->symbol += t, lane->path += t;
}
