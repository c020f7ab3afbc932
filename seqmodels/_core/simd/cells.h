/* Filling, turning and reading the matrix of a sentence pair. */

/* A bucket is compared whole, in one or two of these. */
enum { PART = VECTOR_BYTES == 16 ? 4 : 8 };
typedef float Part __attribute__((vector_size(4 * PART), aligned(4)));
typedef int32_t PartBits __attribute__((vector_size(4 * PART), aligned(4)));

/* Lane k of the result is the sum of parts[k]. */
INLINE Part sums_of(Part *parts) {
#if VECTOR_BYTES == 16
#define HALVE(a, b) SHUFFLE(PartBits, a, b, 0, 2, 4, 6) + SHUFFLE(PartBits, a, b, 1, 3, 5, 7)
    Part low = HALVE(parts[0], parts[1]), high = HALVE(parts[2], parts[3]);
    return HALVE(low, high);
#else
#define HALVE(a, b) (_mm256_shuffle_ps(a, b, 0x88) + _mm256_shuffle_ps(a, b, 0xDD))
    UNROLL for (int k = 0; k < 4; k++) parts[k] = HALVE(parts[2 * k], parts[2 * k + 1]);
    Part low = HALVE(parts[0], parts[1]), high = HALVE(parts[2], parts[3]);
    return _mm256_blend_ps(low, high, 0xF0) + _mm256_permute2f128_ps(low, high, 0x21);
#endif
#undef HALVE
}

/* row[i] = the sum over the cuts of the table's entry for source word i and `target`. A look-up
 * masks a bucket's values by its keys, so it has no branch and touches one cache line. */
INLINE void look_up_row(const Scorer *scorer, const Word *target, const int32_t *classes,
                        int64_t n, int64_t width, float *row) {
    const Bucket *buckets[MAX_CUTS];
    uint32_t masks[MAX_CUTS];
    for (int cut = 0; cut < scorer->n_cuts; cut++) {
        const int64_t *first = scorer->tables[cut].first + target->classes[cut];
        buckets[cut] = scorer->tables[cut].buckets + first[0];
        masks[cut] = first[1] - first[0] - 1;
    }
    int64_t i = 0;
    for (; i < n; i += PART) {
        Part found[PART] = {0};
        for (int cut = 0; cut < scorer->n_cuts; cut++)
            UNROLL for (int k = 0; k < PART; k++) {
                const int32_t *key = classes + cut * width + i + k;
                const Bucket *bucket = buckets[cut] + (*key & masks[cut]);
                UNROLL for (int slot = 0; slot < BUCKET; slot += PART)
                    found[k] += (Part)((*(const PartBits *)(bucket->keys + slot) == *key) &
                                       *(const PartBits *)(bucket->values + slot));
            }
        *(Part *)(row + i) = sums_of(found);
    }
    for (; i < width; i += PART) *(Part *)(row + i) = (Part){0};
}

/* Asks for the start of a word's buckets, which for all but frequent words is the whole. */
INLINE void foresee_row(const Scorer *scorer, const Word *target) {
    for (int cut = 0; cut < scorer->n_cuts; cut++) {
        const int64_t *first = scorer->tables[cut].first + target->classes[cut];
        for (int64_t k = 0; k < 4; k++)
            __builtin_prefetch(scorer->tables[cut].buckets + first[0] + (k & (first[1] - first[0] - 1)));
    }
}

/* The scores of both directions, each with a row for each target word. `other` may be NULL.
 *
 *     score = (table entry + the picked word's floor) * (1 + likeness * x^2)
 *
 * x is the Dice overlap of the two spellings, stretched so that `least_overlap` gives 0. */
FUNCTION void score_cells(const Scorer *scorer, const Word *const *source, const Direction *forward,
                          float *other) {
    const int64_t l = forward->l, m = forward->m, width = forward->width;
    int32_t *classes = (int32_t *)forward->scratch;
    float *floors = forward->scratch + MAX_CUTS * width, *is_word = floors + width;
    float *n_letters = is_word + width, *shared = n_letters + width;
    for (int64_t i = 0; i < width; i++) {
        const Word *word = i && i <= l ? source[i - 1] : NULL;
        for (int cut = 0; cut < MAX_CUTS; cut++) classes[cut * width + i] = word ? word->classes[cut] : -1;
        floors[i] = word ? word->floor : 0;
        n_letters[i] = word ? word->n_letters : 0;
        is_word[i] = word != NULL;
        shared[i] = forward->cells[i] = 0;
        if (other) other[i] = 0;
    }
    for (int64_t j = 1; j <= m; j++) {
        const Word *target = forward->words[j - 1];
        float *row = forward->cells + j * width;
        if (j + 1 < m) foresee_row(scorer, forward->words[j + 1]);
        look_up_row(scorer, target, classes, l + 1, width, row);
        if (target->n_letters)
            for (int64_t i = 0; i < l; i++)
                shared[i + 1] = __builtin_popcountll(source[i]->letters[0] & target->letters[0]) +
                                __builtin_popcountll(source[i]->letters[1] & target->letters[1]);
        for (int64_t i = 0; i < width; i += FLOATS) {
            Floats entry = load_f(row + i), boost = load_f(is_word + i);
            if (target->n_letters) {
                Floats dice = 2 * load_f(shared + i) / (load_f(n_letters + i) + target->n_letters);
                Floats x = larger_f(dice - scorer->least_overlap, splat_f(0)) *
                           (1 / (1 - scorer->least_overlap));
                boost += scorer->likeness * x * x;
            }
            store_f(row + i, (entry + load_f(floors + i)) * boost);
            if (other) store_f(other + j * width + i, (entry + target->floor) * boost);
        }
    }
}

/* `out` gets `width` rows, padded with zeros past column `n_rows`. */
FUNCTION void transpose(const float *in, int64_t n_rows, int64_t width, float *out,
                        int64_t out_width) {
    for (int64_t row = 0; row < out_width; row += FLOATS)
        for (int64_t column = 0; column < width; column += FLOATS) {
            Floats square[FLOATS];
            UNROLL for (int k = 0; k < FLOATS; k++)
                square[k] = row + k < n_rows ? load_f(in + (row + k) * width + column) : splat_f(0);
            TRANSPOSE(Floats, Ints, FLOATS, ZIP_FLOATS, square)
            UNROLL for (int k = 0; k < FLOATS; k++)
                store_f(out + (column + k) * out_width + row, square[k]);
        }
}

/* The cells of target word j whose posterior is over `least`: that of this direction, or its
 * product with `other`. Positions count from 0. Returns how many there are. */
FUNCTION int64_t select_cells(const Direction *forward, const float *other, int64_t j, float least,
                              Cell *out) {
    const int64_t start = (j + 1) * forward->width;
    int64_t n = 0;
    least = least > 1e-12f ? least : 1e-12f; /* above what the lift gives to padding */
    for (int64_t base = 0; base <= forward->l; base += 64) {
        float values[64];
        uint64_t bits = 0;
        for (int64_t k = 0; k < 64 && base + k <= forward->l; k += FLOATS) {
            Floats value = load_f(forward->cells + start + base + k);
            /* The lift keeps a product of tiny posteriors from turning subnormal and slow. */
            if (other) value = (value + 1e-18f) * (load_f(other + start + base + k) + 1e-18f);
            store_f(values + k, value);
            bits |= (uint64_t)greater_bits_f(value, least) << k;
        }
        for (; bits; bits &= bits - 1) {
            int k = __builtin_ctzll(bits);
            out[n++] = (Cell){base + k - 1, j, values[k]};
        }
    }
    return n;
}
