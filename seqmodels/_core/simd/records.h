/* The loops of Models 1 and 2 over the source words of one pair. They gather and scatter, which wide
 * vectors do not speed up, so they stand here once for all levels, over pairs of doubles. */
#ifndef SEQMODELS_RECORDS_H
#define SEQMODELS_RECORDS_H

#include <stdint.h>
#include <string.h>
#if defined(__x86_64__)
#include <emmintrin.h>
#endif

#define RECORD_LOOP static inline __attribute__((always_inline))

/* A word's slot in a column is its id + FIRST_WORD. The slots between always have probability 0. */
enum { NULL_SLOT = 0, UNKNOWN_SLOT = 1, FIRST_WORD = 4 };

/* After it come the slots of its source words, NULL's, and unused ones up to a multiple of four.
 * They have 16 bits each unless the pair has a rare word, as most time goes on fetching them. */
typedef struct {
    uint32_t first_token, shape;
    uint16_t m, l : 15, is_wide : 1;
} Record;

typedef double Two __attribute__((vector_size(16), aligned(8)));
typedef int64_t TwoLongs __attribute__((vector_size(16), aligned(8)));

typedef struct {
    uint64_t a, b;
} TwoSlots;

RECORD_LOOP int64_t slot_at(const Record *record, int64_t i) {
    return record->is_wide ? ((const uint32_t *)(record + 1))[i] : ((const uint16_t *)(record + 1))[i];
}

RECORD_LOOP void set_slot(Record *record, int64_t i, uint32_t slot) {
    if (record->is_wide) ((uint32_t *)(record + 1))[i] = slot;
    else ((uint16_t *)(record + 1))[i] = slot;
}

/* Slots i and i + 1. One load for both leaves the other port free for the column. */
RECORD_LOOP TwoSlots slots_at(const int is_wide, const Record *record, int64_t i) {
    uint64_t both = 0;
    memcpy(&both, (const char *)(record + 1) + i * (is_wide ? 4 : 2), is_wide ? 8 : 4);
    return is_wide ? (TwoSlots){(uint32_t)both, both >> 32} : (TwoSlots){both & 0xFFFF, both >> 16};
}

/* Compiles a statement for each width, with `n` for the source words and NULL. */
#define BY_WIDTH(record, ...) \
    const int64_t n = (record)->l + 1; \
    if ((record)->is_wide) { \
        const int is_wide = 1; \
        __VA_ARGS__ \
    } else { \
        const int is_wide = 0; \
        __VA_ARGS__ \
    }

/* `like` is about as long as the record, which cannot be read yet. */
RECORD_LOOP void foresee_record(const Record *record, const Record *like) {
    const char *start = (const char *)record;
    const int64_t last = sizeof(Record) + (like->l << (1 + like->is_wide));
    __builtin_prefetch(start);
    __builtin_prefetch(start + (last < 64 ? last : 64));
    __builtin_prefetch(start + last);
}

RECORD_LOOP double sum_over(const double *column, const Record *record) {
    double total = 0;
    BY_WIDTH(record, for (int64_t i = 0; i < n; i += 4) {
        const TwoSlots x = slots_at(is_wide, record, i), y = slots_at(is_wide, record, i + 2);
        total += (column[x.a] + column[x.b]) + (column[y.a] + column[y.b]);
    })
    return total;
}

RECORD_LOOP void add_to_each(double *column, const Record *record, double share) {
    BY_WIDTH(record, for (int64_t i = 0; i < n; i += 4) {
        const TwoSlots x = slots_at(is_wide, record, i), y = slots_at(is_wide, record, i + 2);
        column[x.a] += share, column[x.b] += share, column[y.a] += share, column[y.b] += share;
    })
}

/* The same, and sets a byte for each slot and for each block of them. Stores wait for nothing. */
RECORD_LOOP void add_and_mark(double *column, const Record *record, double share, uint8_t *marks,
                              uint8_t *blocks, int block_bits) {
    BY_WIDTH(record, for (int64_t i = 0; i < n; i += 2) {
        const TwoSlots x = slots_at(is_wide, record, i);
        column[x.a] += share, column[x.b] += share;
        marks[x.a] = marks[x.b] = blocks[x.a >> block_bits] = blocks[x.b >> block_bits] = 1;
    })
}

/* A bit for each of 64 marks, which it clears. */
RECORD_LOOP uint64_t take_marks(uint8_t *marks) {
    uint64_t bits = 0, eight;
    for (int k = 0; k < 64; k += 8) {
        memcpy(&eight, marks + k, 8);
        bits |= eight * 0x0102040810204080ULL >> 56 << k;
    }
    memset(marks, 0, 64);
    return bits;
}

/* shares[i] = column[slot i] * weights[i]; no `weights` count as ones. Returns their sum. */
RECORD_LOOP double weigh(const double *column, const Record *record, const double *weights,
                         double *restrict shares) {
    Two sums[2] = {{0}, {0}};
    int64_t i = 0;
    BY_WIDTH(record, for (; i + 4 <= n; i += 4) for (int k = 0; k < 2; k++) {
        const TwoSlots x = slots_at(is_wide, record, i + 2 * k);
        Two two = {column[x.a], column[x.b]};
        if (weights) two *= *(const Two *)(weights + i + 2 * k);
        sums[k] += *(Two *)(shares + i + 2 * k) = two;
    })
    double total = (sums[0] + sums[1])[0] + (sums[0] + sums[1])[1];
    for (; i < n; i++) total += shares[i] = column[slot_at(record, i)] * (weights ? weights[i] : 1);
    return total;
}

RECORD_LOOP void add_weights(double *column, const Record *record, const double *weights, double scale) {
    int64_t i = 0;
    BY_WIDTH(record, for (; i + 4 <= n; i += 4) for (int k = 0; k < 4; k += 2) {
        const TwoSlots x = slots_at(is_wide, record, i + k);
        const Two two = *(const Two *)(weights + i + k) * scale;
        column[x.a] += two[0], column[x.b] += two[1];
    })
    for (; i < n; i++) column[slot_at(record, i)] += weights[i] * scale;
}

/* Positive doubles order as their bits do. With the last 16 bits given over to a tie-breaker, one
 * maximum finds the best of them and tells which it was. They are rounded, not cut, since 1 and the
 * double just below it must tie. The added bit of the exponent keeps them from being subnormal. */
#define RANKED(bits, tie) ((((bits) + ((int64_t)1 << 52) + 0x8000) & ~(int64_t)0xFFFF) | (tie))

RECORD_LOOP int64_t ranked(double share, int64_t tie) {
    int64_t bits;
    memcpy(&bits, &share, 8);
    return RANKED(bits, tie);
}

RECORD_LOOP Two larger_of_two(Two a, Two b) {
#if defined(__x86_64__)
    return _mm_max_pd(a, b);
#else
    const TwoLongs is_a = (TwoLongs)(a > b);
    return (Two)((is_a & (TwoLongs)a) | (~is_a & (TwoLongs)b));
#endif
}

RECORD_LOOP int64_t best_ranked(const double *shares, const int64_t *ties, int64_t n) {
    Two tops[2] = {{0}, {0}};
    int64_t i = 0;
    for (; i + 4 <= n; i += 4) for (int k = 0; k < 2; k++) {
        const TwoLongs bits = (TwoLongs) * (const Two *)(shares + i + 2 * k);
        tops[k] = larger_of_two(tops[k], (Two)RANKED(bits, *(const TwoLongs *)(ties + i + 2 * k)));
    }
    const TwoLongs top = (TwoLongs)larger_of_two(tops[0], tops[1]);
    int64_t best = top[0] > top[1] ? top[0] : top[1];
    for (; i < n; i++) best = ranked(shares[i], ties[i]) > best ? ranked(shares[i], ties[i]) : best;
    return best;
}

/* A count in fixed point, for an amount below 2^52. It is rounded up, so that no position is ruled
 * out, and by an addition, which vectors can do. */
RECORD_LOOP int64_t counted(double amount) {
    const double shifted = amount + 0x1.00000001p-1 + 0x1p52;
    int64_t bits;
    memcpy(&bits, &shifted, 8);
    return bits - 0x4330000000000000;
}

/* Threads meet in a row of counts. Its first entry is its lock, which so needs no cache line. */
RECORD_LOOP void add_counts(int64_t *restrict counts, const double *restrict shares, double scale,
                            int64_t n) {
    int64_t first;
    while ((first = __atomic_exchange_n(counts, -1, __ATOMIC_ACQUIRE)) < 0) continue;
    for (int64_t i = 1; i < n; i++) counts[i] += counted(shares[i] * scale);
    __atomic_store_n(counts, first + counted(shares[0] * scale), __ATOMIC_RELEASE);
}

#endif
