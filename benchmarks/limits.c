/* What one core can do at best. Each function repeats one thing n times, for limits.py to time. */
#include <immintrin.h>
#include <stdint.h>

#ifdef __AVX512F__
typedef __m512d Vector;
#define larger _mm512_max_pd
#else
typedef __m256d Vector;
#define larger _mm256_max_pd
#endif

#define KEEP(x) __asm__ volatile("" : "+v"(x))
#define EACH_CHAIN _Pragma("GCC unroll 12") for (int k = 0; k < 12; k++)

enum { DOUBLES = sizeof(Vector) / 8 };

/* Twelve independent chains keep every unit busy. */
void multiply_add(int64_t n) {
    Vector sums[12] = {0}, x = {0};
    KEEP(x);
    for (; n > 0; n -= 12 * DOUBLES) EACH_CHAIN {
        sums[k] += x * x;
        KEEP(sums[k]);
        KEEP(x);
    }
}

void add_max(int64_t n) {
    Vector best[12] = {0}, x = {0};
    KEEP(x);
    for (; n > 0; n -= 12 * DOUBLES) EACH_CHAIN {
        best[k] = larger(best[k], x + x);
        KEEP(best[k]);
        KEEP(x);
    }
}

/* The chain of one step with four states: spread a state, weigh it, two sums, the emission. */
void step(int64_t n) {
    __m256d v = {0}, x = {0};
    KEEP(x);
    for (; n > 0; n--) v = (_mm256_permute4x64_pd(v, 0x55) * x + x + x) * x;
    KEEP(v);
}

/* n doubles, going round a table of `size`. */
void stream(int64_t n, const double *table, int64_t size) {
    for (; n > 0; n -= size)
        _Pragma("GCC unroll 8") for (int64_t k = 0; k < size; k += DOUBLES) {
            Vector v = *(const volatile Vector *)(table + k);
            KEEP(v);
        }
}

/* A cell of Model 1, with all in the first-level cache: one load and one addition, by id. */
void gather_scatter(int64_t n, const int32_t *ids, const double *probs, double *counts) {
    for (; n > 0; n -= 256) {
        double share = 0;
        for (const int32_t *id = ids; id < ids + 256; id += 8)
            share += ((probs[id[0]] + probs[id[1]]) + (probs[id[2]] + probs[id[3]])) +
                     ((probs[id[4]] + probs[id[5]]) + (probs[id[6]] + probs[id[7]]));
        _Pragma("GCC unroll 8") for (int k = 0; k < 256; k++) counts[ids[k]] += share;
    }
}
