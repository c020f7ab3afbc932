/* The compiler's vector types, and the few operations that they lack. */
#include <float.h>
#include <math.h>
#include <stddef.h>
#include <string.h>
#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define FUNCTION static __attribute__((noinline)) TARGET
#ifdef SEQMODELS_CHECKED /* instrumenting every copy of every loop would take half an hour */
#define INLINE static inline TARGET
#define UNROLL
#else
#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLL _Pragma("GCC unroll 16")
#endif

enum { DOUBLES = VECTOR_BYTES / 8, FLOATS = VECTOR_BYTES / 4 };

typedef double Doubles __attribute__((vector_size(VECTOR_BYTES), aligned(8)));
typedef int64_t Longs __attribute__((vector_size(VECTOR_BYTES), aligned(8)));
typedef uint64_t Bits __attribute__((vector_size(VECTOR_BYTES), aligned(8)));
typedef float Floats __attribute__((vector_size(VECTOR_BYTES), aligned(4)));
typedef int32_t Ints __attribute__((vector_size(VECTOR_BYTES), aligned(4)));

#if VECTOR_BYTES == 64
#define X86(name) _mm512_##name
#elif VECTOR_BYTES == 32
#define X86(name) _mm256_##name
#elif defined(__x86_64__)
#define X86(name) _mm_##name
#endif

INLINE Doubles load(const double *from) { return *(const Doubles *)from; }
INLINE void store(double *to, Doubles v) { *(Doubles *)to = v; }
INLINE Doubles splat(double x) { return x - (Doubles){0}; }

INLINE Doubles choose(Longs mask, Doubles a, Doubles b) {
    return (Doubles)((mask & (Longs)a) | (~mask & (Longs)b));
}

INLINE Doubles where(Longs mask, Doubles v) { return (Doubles)(mask & (Longs)v); }

/* a * b + c. Left to itself, a compiler may fuse other products in each copy of a loop. */
INLINE Doubles multiply_add(Doubles a, Doubles b, Doubles c) {
#if VECTOR_BYTES > 16
    return X86(fmadd_pd)(a, b, c);
#elif defined(__aarch64__)
    return vfmaq_f64(c, a, b);
#else
    return a * b + c;
#endif
}

/* Keeps the compiler from fusing a product with the addition that comes next. */
#if defined(__x86_64__)
#define ROUND_NOW(v) __asm__ volatile("" : "+v"(v))
#elif defined(__aarch64__)
#define ROUND_NOW(v) __asm__ volatile("" : "+w"(v))
#else
#define ROUND_NOW(v)
#endif

INLINE void prefetch_row(const double *row, int64_t width) {
    for (int64_t c = 0; c < width; c += 8) __builtin_prefetch(row + c);
}

INLINE Doubles larger(Doubles a, Doubles b) {
#ifdef X86
    return X86(max_pd)(a, b);
#else
    return choose((Longs)(a > b), a, b);
#endif
}

INLINE Doubles smaller(Doubles a, Doubles b) {
#ifdef X86
    return X86(min_pd)(a, b);
#else
    return choose((Longs)(a < b), a, b);
#endif
}

/* Bit k is set where a[k] == b[k]. */
INLINE uint64_t equal_bits(Doubles a, Doubles b) {
#if VECTOR_BYTES == 64
    return _mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ);
#elif defined(X86)
    return X86(movemask_pd)((Doubles)(a == b));
#else
    return (a[0] == b[0]) | (a[1] == b[1]) << 1;
#endif
}

/* Bit k is set where a[k] > b[k]. */
INLINE unsigned greater_bits(Doubles a, Doubles b) {
#if VECTOR_BYTES == 64
    return _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ);
#elif defined(X86)
    return X86(movemask_pd)((Doubles)(a > b));
#else
    return (a[0] > b[0]) | (a[1] > b[1]) << 1;
#endif
}

/* A vector of f(0), f(1) and so on. */
#if VECTOR_BYTES == 64
#define VECTOR_OF(f) (Doubles){f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)}
#elif VECTOR_BYTES == 32
#define VECTOR_OF(f) (Doubles){f(0), f(1), f(2), f(3)}
#else
#define VECTOR_OF(f) (Doubles){f(0), f(1)}
#endif

INLINE Doubles widened(const float *from) {
#if VECTOR_BYTES == 64
    return _mm512_cvtps_pd(_mm256_loadu_ps(from));
#elif VECTOR_BYTES == 32
    return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
    return (Doubles){from[0], from[1]};
#endif
}

INLINE double sum_across(Doubles v) {
#if VECTOR_BYTES == 64
    return _mm512_reduce_add_pd(v);
#elif VECTOR_BYTES == 32
    __m128d half = _mm256_castpd256_pd128(v) + _mm256_extractf128_pd(v, 1);
    return half[0] + half[1];
#else
    return v[0] + v[1];
#endif
}

INLINE double max_across(Doubles v) {
#if VECTOR_BYTES == 64
    return _mm512_reduce_max_pd(v);
#elif VECTOR_BYTES == 32
    __m128d half = _mm_max_pd(_mm256_castpd256_pd128(v), _mm256_extractf128_pd(v, 1));
    return half[0] > half[1] ? half[0] : half[1];
#else
    return v[0] > v[1] ? v[0] : v[1];
#endif
}

INLINE double max_of(const double *values, int64_t n) {
    Doubles best = load(values);
    for (int64_t k = DOUBLES; k < n; k += DOUBLES) best = larger(best, load(values + k));
    return max_across(best);
}

INLINE Floats larger_f(Floats a, Floats b) {
#ifdef X86
    return X86(max_ps)(a, b);
#else
    return (Floats)(((a > b) & (Ints)a) | (~(a > b) & (Ints)b));
#endif
}

/* Bit k is set where a[k] > b[k]. */
INLINE unsigned greater_bits_f(Floats a, Floats b) {
#if VECTOR_BYTES == 64
    return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ);
#elif defined(X86)
    return X86(movemask_ps)((Floats)(a > b));
#else
    return (a[0] > b[0]) | (a[1] > b[1]) << 1 | (a[2] > b[2]) << 2 | (a[3] > b[3]) << 3;
#endif
}

/* The indices that interleave the low, or the high, halves of two vectors of n. */
#define ZIP2(n, k) k, n + k
#define ZIP4(n, k) ZIP2(n, k), ZIP2(n, k + 1)
#define ZIP8(n, k) ZIP4(n, k), ZIP4(n, k + 2)
#define ZIP16(n, k) ZIP8(n, k), ZIP8(n, k + 4)
#if VECTOR_BYTES == 64
#define ZIP_DOUBLES ZIP8
#define ZIP_FLOATS ZIP16
#elif VECTOR_BYTES == 32
#define ZIP_DOUBLES ZIP4
#define ZIP_FLOATS ZIP8
#else
#define ZIP_DOUBLES ZIP2
#define ZIP_FLOATS ZIP4
#endif
#if defined(__clang__)
#define SHUFFLE(Mask, a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(Mask, a, b, ...) __builtin_shuffle(a, b, (Mask){__VA_ARGS__})
#endif

#define FLIP2(k, at) (at) ^ (k), (at + 1) ^ (k)
#define FLIP4(k, at) FLIP2(k, at), FLIP2(k, at + 2)
#define FLIP8(k, at) FLIP4(k, at), FLIP4(k, at + 4)
#if VECTOR_BYTES == 64
#define FLIP FLIP8
#elif VECTOR_BYTES == 32
#define FLIP FLIP4
#else
#define FLIP FLIP2
#endif

/* Lane c of the result is lane c ^ k of v. */
INLINE Doubles flipped(Doubles v, const int k) {
#define CASE(n) \
    case n: return SHUFFLE(Longs, v, v, FLIP(n % DOUBLES, 0));
    switch (k) { CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6) CASE(7) }
#undef CASE
    return v;
}

/* Transposes a square of n vectors: interleaving its two halves log2(n) times does that. */
#define TRANSPOSE(Vector, Mask, n, ZIP, v) \
    UNROLL for (int round = 1; round < n; round *= 2) { \
        Vector zipped[n]; \
        UNROLL for (int k = 0; k < n / 2; k++) { \
            zipped[2 * k] = SHUFFLE(Mask, v[k], v[k + n / 2], ZIP(n, 0)); \
            zipped[2 * k + 1] = SHUFFLE(Mask, v[k], v[k + n / 2], ZIP(n, n / 2)); \
        } \
        UNROLL for (int k = 0; k < n; k++) v[k] = zipped[k]; \
    }
