/* A float for each pair of a group. The including file may define ONE_LANE. */
#ifdef ONE_LANE
enum { LANES = 1 };
typedef float Lanes __attribute__((vector_size(4)));
typedef int32_t LaneBits __attribute__((vector_size(4)));
INLINE Lanes larger_lanes(Lanes a, Lanes b) { return a[0] > b[0] ? a : b; }
INLINE uint64_t greater_lanes(Lanes a, Lanes b) { return a[0] > b[0]; }
#else
enum { LANES = FLOATS };
typedef Floats Lanes;
typedef Ints LaneBits;
#define larger_lanes larger_f
#define greater_lanes greater_bits_f
#endif

/* a * b + c. Left to itself, a compiler may fuse other products in each copy of a loop, and then
 * a pair's rounding depends on the lengths of the others in its group. */
INLINE Lanes fused(Lanes a, Lanes b, Lanes c) {
#if VECTOR_BYTES > 16
    return X86(fmadd_ps)(a, b, c);
#elif defined(__aarch64__) && !defined(ONE_LANE)
    return vfmaq_f32(c, a, b);
#else
    return a * b + c;
#endif
}

INLINE Lanes in_each_lane(float x) { return x - (Lanes){0}; }

#define EACH_PAIR for (int lane = 0; lane < LANES; lane++)

/* 1 in the lanes whose sentence on this side has a word at `position`, and 0 in the rest. */
INLINE Lanes has_word(const Group *g, int side, int64_t position) {
    LaneBits lengths;
    memcpy(&lengths, g->lengths[side], sizeof lengths);
    return (Lanes)((lengths > (int32_t)position) & (LaneBits)((Lanes){0} + 1));
}

/* out[i][lane] = rows[lane][i], for i up to `n` at least. `width` is a multiple of LANES. */
INLINE void into_lanes(const float *rows, int64_t width, int64_t n, Lanes *out) {
    for (int64_t i = 0; i < n; i += LANES) {
        Lanes square[LANES];
        UNROLL EACH_PAIR square[lane] = *(const Lanes *)(rows + lane * width + i);
#ifndef ONE_LANE
        TRANSPOSE(Floats, Ints, FLOATS, ZIP_FLOATS, square)
#endif
        UNROLL EACH_PAIR out[i + lane] = square[lane];
    }
}
