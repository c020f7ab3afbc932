/* Viterbi along one long sequence of two states, with a stretch of it in each lane of a vector.
 *
 * A stretch needs the scores at the end of the one before, so those are predicted. A first pass
 * finds what each stretch adds between any two states. It starts from the size that the true scores
 * have, and so nearly always rounds as they will. The second pass runs from the predictions, and a
 * stretch counts only if the one before it ended on its prediction exactly; or else it runs again.
 * So the scores and back-pointers are those of the plain loop, to the last bit. */

#if VECTOR_BYTES < 64

/* Each step waits for the one before, so the vectors of stretches take turns. */
enum { TURNS = 2, N_STRETCHES = TURNS * DOUBLES };

/* The scores of each state, in a vector of stretches. */
typedef struct { Doubles of[2]; } Two;

#define EACH_STATE(c) UNROLL for (int c = 0; c < 2; c++)
#define EACH_TURN UNROLL for (int turn = 0; turn < TURNS; turn++)
#define IN_STRETCH(twos, k, c) twos[(k) / DOUBLES].of[c][(k) % DOUBLES]

INLINE Two emitted_in_stretches(const Lane *lane, int64_t t, int64_t length) {
#define ROW(k) (lane->emissions + 2 * (int64_t)lane->symbol[1 + t + k * length])
#if VECTOR_BYTES == 32
    const Doubles a = _mm256_loadu2_m128d(ROW(2), ROW(0)), b = _mm256_loadu2_m128d(ROW(3), ROW(1));
    return (Two){{_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b)}};
#else
    return (Two){{{ROW(0)[0], ROW(1)[0]}, {ROW(0)[1], ROW(1)[1]}}};
#endif
#undef ROW
}

INLINE Two step_of_two(Two v, const Two *arcs, Two emitted) {
    EACH_STATE(c) emitted.of[c] += larger(v.of[0] + arcs[0].of[c], v.of[1] + arcs[1].of[c]);
    return emitted;
}

INLINE int have_met(Two first, Two second) {
    const Doubles difference = (second.of[0] - first.of[0]) - (second.of[1] - first.of[1]);
    return equal_bits(difference, splat(0)) == (1 << DOUBLES) - 1;
}

/* The first pass. gains[a] has the scores at the end of each stretch, if it sets out from state a
 * with the score `base`. It also gathers the emissions into their lanes. */
INLINE void predict_gains(const Lane *lane, int64_t length, const Two *arcs, double base,
                          Two (*emitted)[TURNS], Two (*gains)[TURNS]) {
    Two first[TURNS], second[TURNS];
    EACH_TURN EACH_STATE(c) {
        first[turn].of[c] = splat(c == 0 ? base : -INFINITY);
        second[turn].of[c] = splat(c == 1 ? base : -INFINITY);
    }
    int64_t t = 0;
#define GATHER (emitted[t][turn] = emitted_in_stretches(lane, t + turn * DOUBLES * length, length))
    for (int all_have_met = 0; t < length && !all_have_met;) {
        for (const int64_t stop = t + 8; t < stop; t++) EACH_TURN {
            const Two e = GATHER;
            first[turn] = step_of_two(first[turn], arcs, e);
            second[turn] = step_of_two(second[turn], arcs, e);
        }
        all_have_met = 1;
        EACH_TURN all_have_met &= have_met(first[turn], second[turn]);
    }
    if (t < length) { /* from here on, the second state's gains follow from the first's */
        Doubles leads[TURNS];
        EACH_TURN leads[turn] = second[turn].of[0] - first[turn].of[0];
        for (; t < length; t++) EACH_TURN first[turn] = step_of_two(first[turn], arcs, GATHER);
        EACH_TURN EACH_STATE(c) second[turn].of[c] = first[turn].of[c] + leads[turn];
    }
#undef GATHER
    EACH_TURN gains[0][turn] = first[turn], gains[1][turn] = second[turn];
}

/* The second pass. For each 64 steps, `pointers` gets a word for each state, with the last step in
 * its lowest bit. */
INLINE void point_back(const Lane *lane, int64_t length, const Two *arcs,
                       const Two (*emitted)[TURNS], const Two *starts, Two *ends,
                       uint64_t *pointers) {
    Two scores[TURNS];
    EACH_TURN scores[turn] = starts[turn];
    for (int64_t word = 0; word < length / 64; word++) {
        Bits bits[TURNS][2] = {0};
        for (int64_t t = 64 * word; t < 64 * word + 64; t++) EACH_TURN {
            const Two v = scores[turn], e = emitted[t][turn];
            read_ahead(lane, lane->emissions + 2 * DOUBLES * (TURNS * t + turn));
            EACH_STATE(c) {
                const Doubles first = v.of[0] + arcs[0].of[c] + e.of[c];
                const Doubles second = v.of[1] + arcs[1].of[c] + e.of[c];
                scores[turn].of[c] = larger(first, second);
                bits[turn][c] += bits[turn][c] - (Bits)(second > first);
            }
        }
        UNROLL for (int k = 0; k < N_STRETCHES; k++) EACH_STATE(c)
            pointers[2 * (k * length / 64 + word) + c] = bits[k / DOUBLES][c][k % DOUBLES];
    }
    EACH_TURN ends[turn] = scores[turn];
}

/* Takes N_STRETCHES of `length` steps, a multiple of 64 and at most STRETCH. */
FUNCTION void viterbi_of_two(Lane *shared, int64_t length, uint64_t *pointers) {
    const Lane lane = *shared;
    const double base = fmax(fmax(lane.scores[0], lane.scores[1]), -DBL_MAX);
    Two arcs[2], gains[2][TURNS], starts[TURNS] = {0}, ends[TURNS];
    Two emitted[STRETCH][TURNS] __attribute__((aligned(64)));
    EACH_STATE(a) EACH_STATE(c) arcs[a].of[c] = splat(lane.steps->arcs[2 * a + c]);
    predict_gains(&lane, length, arcs, base, emitted, gains);
    EACH_STATE(c) IN_STRETCH(starts, 0, c) = lane.scores[c];
    for (int done = 0; done < N_STRETCHES;) {
        for (int k = done; k + 1 < N_STRETCHES; k++) EACH_STATE(c) {
            const double first = IN_STRETCH(starts, k, 0) - base + IN_STRETCH(gains[0], k, c);
            const double second = IN_STRETCH(starts, k, 1) - base + IN_STRETCH(gains[1], k, c);
            IN_STRETCH(starts, k + 1, c) = first > second ? first : second;
        }
        point_back(&lane, length, arcs, emitted, starts, ends, pointers);
        for (int was_right = 1; was_right && ++done < N_STRETCHES;) EACH_STATE(c) {
            was_right &= IN_STRETCH(starts, done, c) == IN_STRETCH(ends, done - 1, c);
            IN_STRETCH(starts, done, c) = IN_STRETCH(ends, done - 1, c);
        }
    }
    EACH_STATE(c) shared->scores[c] = IN_STRETCH(ends, N_STRETCHES - 1, c);
    shared->position += N_STRETCHES * length, shared->symbol += N_STRETCHES * length;
}

/* Writes the 64 * n_words states before path[0]. Each is p0 ^ ((p0 ^ p1) & the state after it),
 * and such maps compose, so a word of them takes six rounds. */
FUNCTION void trace_of_two(const uint64_t *pointers, int64_t n_words, int64_t *path) {
#define PLACE(k) (double)(1 << (DOUBLES - 1 - k))
    const Bits places = __builtin_convertvector(VECTOR_OF(PLACE), Bits);
#undef PLACE
    uint64_t state = *path;
    while (n_words--) {
        uint64_t states = pointers[2 * n_words], depends = states ^ pointers[2 * n_words + 1];
        states ^= depends & state;
        UNROLL for (int span = 1; span < 64; span *= 2)
            states ^= depends & states << span, depends &= depends << span;
        state = states >> 63;
        Bits rest = (Bits){0} + states;
        UNROLL for (int k = 0; k < 64; k += DOUBLES, rest >>= DOUBLES)
            *(Longs *)(path -= DOUBLES) = (Longs)((Bits)((rest & places) == places) >> 63);
    }
}

#undef EACH_STATE
#undef EACH_TURN
#undef IN_STRETCH
#endif
