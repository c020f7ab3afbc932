/* Viterbi along one long sequence of two states, with a stretch of it in each lane of a vector.
 *
 * A stretch needs the scores at the end of the one before, so those are predicted. A first pass
 * finds what each stretch adds between any two states. It starts from the size that the true scores
 * have, and so nearly always rounds as they will. The second pass runs from the predictions, and a
 * stretch counts only if the one before it ended on its prediction exactly; or else it runs again.
 * So the scores and back-pointers are those of the plain loop, to the last bit. */

#if VECTOR_BYTES < 64

/* The scores of each state in each stretch. */
typedef struct { Doubles of[2]; } Two;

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

#define EACH_STATE(c) UNROLL for (int c = 0; c < 2; c++)

INLINE Two step_of_two(Two v, const Two *arcs, Two emitted) {
    EACH_STATE(c) emitted.of[c] += larger(v.of[0] + arcs[0].of[c], v.of[1] + arcs[1].of[c]);
    return emitted;
}

INLINE int have_met(const Two *gains) {
    const Doubles first = gains[1].of[0] - gains[0].of[0], second = gains[1].of[1] - gains[0].of[1];
    return equal_bits(first - second, splat(0)) == (1 << DOUBLES) - 1;
}

/* Takes DOUBLES stretches of `length` steps, a multiple of 64 and at most STRETCH. For each 64
 * steps, `pointers` gets a word for each state, with the last step in its lowest bit. */
FUNCTION void viterbi_of_two(Lane *shared, int64_t length, uint64_t *pointers) {
    const Lane lane = *shared;
    Two arcs[2], gains[2], emitted[STRETCH], starts, scores;
    const double base = fmax(fmax(lane.scores[0], lane.scores[1]), -DBL_MAX);
    EACH_STATE(a) EACH_STATE(c) {
        arcs[a].of[c] = splat(lane.steps->arcs[2 * a + c]);
        gains[a].of[c] = splat(a == c ? base : -INFINITY);
    }
    /* Once the paths from the two states have met, one's gains follow from the other's. */
    int64_t t = 0;
    while (t < length && !have_met(gains)) for (const int64_t stop = t + 16; t < stop; t++) {
        emitted[t] = emitted_in_stretches(&lane, t, length);
        EACH_STATE(a) gains[a] = step_of_two(gains[a], arcs, emitted[t]);
    }
    if (t < length) {
        const Doubles lead = gains[1].of[0] - gains[0].of[0];
        for (; t < length; t++)
            gains[0] = step_of_two(gains[0], arcs, emitted[t] = emitted_in_stretches(&lane, t, length));
        EACH_STATE(c) gains[1].of[c] = gains[0].of[c] + lead;
    }
    EACH_STATE(c) starts.of[c] = splat(lane.scores[c]);
    for (int done = 0; done < DOUBLES;) {
        for (int k = done; k + 1 < DOUBLES; k++) EACH_STATE(c) {
            const double first = starts.of[0][k] - base + gains[0].of[c][k];
            const double second = starts.of[1][k] - base + gains[1].of[c][k];
            starts.of[c][k + 1] = first > second ? first : second;
        }
        scores = starts;
        for (int64_t word = 0; word < length / 64; word++) {
            Bits bits[2] = {{0}, {0}};
            for (t = 64 * word; t < 64 * word + 64; t++) {
                const Two v = scores;
                read_ahead(&lane, lane.emissions + 2 * DOUBLES * t);
                EACH_STATE(c) {
                    const Doubles first = v.of[0] + arcs[0].of[c] + emitted[t].of[c];
                    const Doubles second = v.of[1] + arcs[1].of[c] + emitted[t].of[c];
                    scores.of[c] = larger(first, second);
                    bits[c] += bits[c] - (Bits)(second > first);
                }
            }
            UNROLL for (int k = 0; k < DOUBLES; k++)
                EACH_STATE(c) pointers[2 * (k * length / 64 + word) + c] = bits[c][k];
        }
        for (int was_right = 1; was_right && ++done < DOUBLES;) EACH_STATE(c) {
            was_right &= starts.of[c][done] == scores.of[c][done - 1];
            starts.of[c][done] = scores.of[c][done - 1];
        }
    }
    EACH_STATE(c) shared->scores[c] = scores.of[c][DOUBLES - 1];
    shared->position += DOUBLES * length, shared->symbol += DOUBLES * length;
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
#endif
