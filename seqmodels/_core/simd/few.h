/* Viterbi along one sequence of up to four states. Each step waits for the one before, which leaves
 * time to find the back-pointers too: a byte a step, with two bits for each state. No scores are
 * stored. They are added in the order of the other sweeps, so that the same ties break alike. */

#if VECTOR_BYTES < 64

/* Bits 2k and 2k + 1 are those of lane k of the two masks. */
INLINE unsigned bit_pairs(Longs low, Longs high) {
#ifdef X86
    const Longs low_halves = (Longs){0} + 0xFFFFFFFF;
    return X86(movemask_ps)((Floats)((low & low_halves) | (high & ~low_halves)));
#else
    return (low[0] & 1) | (high[0] & 2) | (low[1] & 4) | (high[1] & 8);
#endif
}

INLINE void point_back(const int width, Lane *lane, int64_t n_steps, uint8_t *restrict pointers) {
    const int vectors = width / DOUBLES;
    const int32_t *symbols = lane->symbol + 1;
    const double *emissions = lane->emissions;
    Doubles arcs[4][2], scores[2];
    EACH_VECTOR(v) {
        scores[v] = load(lane->scores + v * DOUBLES);
        UNROLL for (int a = 0; a < width; a++) arcs[a][v] = load(lane->steps->arcs + a * width + v * DOUBLES);
    }
    for (int64_t t = 0; t < n_steps; t++) {
        Doubles before[4];
        unsigned bits = 0;
        UNROLL for (int a = 0; a < width; a++) before[a] = splat(scores[a / DOUBLES][a % DOUBLES]);
        EACH_VECTOR(v) {
            const Doubles emitted = load(emissions + symbols[t] * (int64_t)width + v * DOUBLES);
            Doubles from[4];
            UNROLL for (int a = 0; a < width; a++) from[a] = before[a] + arcs[a][v] + emitted;
            const Doubles early = scores[v] = larger(from[0], from[1]);
            Longs is_odd = (Longs)(from[1] > from[0]), is_late = {0};
            if (width == 4) {
                const Doubles late = larger(from[2], from[3]);
                scores[v] = larger(early, late);
                is_late = (Longs)(late > early);
                is_odd = (is_late & (Longs)(from[3] > from[2])) | (~is_late & is_odd);
            }
            bits |= bit_pairs(is_odd, is_late) << 2 * DOUBLES * v;
        }
        pointers[t] = bits;
    }
    EACH_VECTOR(v) store(lane->scores + v * DOUBLES, scores[v]);
    lane->position += n_steps, lane->symbol += n_steps;
}

FUNCTION void viterbi_among_few(Lane *lane, int64_t n_steps, uint8_t *pointers) {
    if (DOUBLES == 2 && lane->steps->width == 2) point_back(2, lane, n_steps, pointers);
    else point_back(4, lane, n_steps, pointers);
}

#define AMONG_FEW viterbi_among_few
#else
#define AMONG_FEW NULL /* so few states never get such wide vectors */
#endif
