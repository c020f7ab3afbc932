/* Filling and reading the matrices of a group of sentence pairs. */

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
INLINE void look_up_row(const int n_cuts, const Scorer *scorer, const Word *target,
                        const int32_t *keys, int64_t n, int64_t width, float *row) {
    const char *buckets[MAX_CUTS];
    uint32_t masks[MAX_CUTS];
    for (int cut = 0; cut < n_cuts; cut++) {
        const int64_t *first = scorer->tables[cut].first + target->classes[cut];
        buckets[cut] = (const char *)(scorer->tables[cut].buckets + first[0]);
        masks[cut] = BUCKET_KEY(first[1] - first[0] - 1);
    }
    for (int64_t i = 0; i < n; i += PART) {
        Part found[PART];
        UNROLL for (int k = 0; k < PART; k++) found[k] = -(Part){0}; /* adding to -0 is free */
        UNROLL for (int cut = 0; cut < n_cuts; cut++) {
            const int32_t *key = keys + cut * width + i, *same = key;
            __asm__("" : "+r"(same)); /* loading a key twice is cheaper than moving it */
            UNROLL for (int k = 0; k < PART; k++) {
                const Bucket *bucket = (const Bucket *)(buckets[cut] + (same[k] & masks[cut]));
                UNROLL for (int slot = 0; slot < BUCKET; slot += PART)
                    found[k] += (Part)((*(const PartBits *)(bucket->keys + slot) == key[k]) &
                                       *(const PartBits *)(bucket->values + slot));
            }
        }
        *(Part *)(row + i) = sums_of(found);
    }
}

/* Asks for the start of a word's buckets, which for all but frequent words is the whole. */
INLINE void foresee_row(const Scorer *scorer, const Word *target) {
    for (int cut = 0; cut < scorer->n_cuts; cut++) {
        const int64_t *first = scorer->tables[cut].first + target->classes[cut];
        for (int64_t k = 0; k < 4; k++)
            __builtin_prefetch(scorer->tables[cut].buckets + first[0] + (k & (first[1] - first[0] - 1)));
    }
}

/* How many pairs of letters each of n words has in common with `target`. */
INLINE void compare_letters(const Word *const *words, int64_t n, const Word *target, float *row) {
    for (int64_t i = 0; i < n; i++)
        row[i] = __builtin_popcountll(words[i]->letters[0] & target->letters[0]) +
                 __builtin_popcountll(words[i]->letters[1] & target->letters[1]);
}

/* The scores of each direction that the group has:
 *
 *     score = (table entry + a new word's bonus + the picked word's floor) * (1 + likeness * x^2)
 *
 * x is the Dice overlap of the two spellings, stretched so that `least_overlap` gives 0. */
FUNCTION void score_cells(const Scorer *scorer, const Group *g) {
    const int64_t l = g->longest[0], m = g->longest[1];
    const int64_t width = (l + MAX_LANES - 1) / MAX_LANES * MAX_LANES;
    Lanes *forward = (Lanes *)g->cells[0], *reverse = (Lanes *)g->cells[1];
    Lanes *floors = (Lanes *)g->scratch, *n_letters = floors + width, *exists = n_letters + width;
    Lanes *novelties = exists + width, *entries = novelties + width, *shared = entries + width;
    float *entry_rows = (float *)(shared + width), *shared_rows = entry_rows + LANES * width;
    int32_t *classes = (int32_t *)(shared_rows + LANES * width); /* [lane][cut][width] */
    memset(floors, 0, (8 + MAX_CUTS) * width * sizeof(Lanes));
    EACH_PAIR for (int64_t i = 0; i < g->lengths[0][lane]; i++) {
        const Word *word = g->words[0][lane * l + i];
        for (int cut = 0; cut < MAX_CUTS; cut++)
            classes[(lane * MAX_CUTS + cut) * width + i] = BUCKET_KEY(word->classes[cut]);
        ((float *)&floors[i])[lane] = word->floor;
        ((float *)&novelties[i])[lane] = word->novelty;
        ((float *)&n_letters[i])[lane] = word->n_letters;
    }
    for (int64_t i = 0; i < l; i++) exists[i] = has_word(g, 0, i);
    const float stretch = 1 / (1 - scorer->least_overlap), least = scorer->least_overlap;
    for (int64_t j = 0; j < m; j++) {
        /* A word with no letters gets so many that nothing overlaps it, whatever its row holds. */
        Lanes floor = {0}, novelty = {0}, letters = floor + 1e9f;
        EACH_PAIR {
            const Word **target = g->words[1] + lane * m + j;
            const int64_t n = g->lengths[0][lane];
            const int32_t *own = classes + lane * MAX_CUTS * width;
            if (j >= g->lengths[1][lane]) continue;
            if (j + 1 < g->lengths[1][lane]) foresee_row(scorer, target[1]);
            UNROLL for (int n_cuts = 1; n_cuts <= MAX_CUTS; n_cuts++)
                if (n_cuts == scorer->n_cuts)
                    look_up_row(n_cuts, scorer, *target, own, n, width, entry_rows + lane * width);
            floor[lane] = target[0]->floor, novelty[lane] = target[0]->novelty;
            if (!target[0]->n_letters) continue;
            letters[lane] = target[0]->n_letters;
            compare_letters(g->words[0] + lane * l, n, *target, shared_rows + lane * width);
        }
        into_lanes(entry_rows, width, entries);
        into_lanes(shared_rows, width, shared);
        const Lanes goes_on = has_word(g, 1, j);
        for (int64_t i = 0; i < l; i++) {
            Lanes dice = 2 * shared[i] / (n_letters[i] + letters);
            Lanes x = larger_lanes(dice - least, (Lanes){0}) * stretch;
            Lanes boost = (1 + scorer->likeness * x * x) * exists[i] * goes_on;
            Lanes entry = entries[i] + larger_lanes(novelties[i] * floor, novelty * floors[i]);
            forward[j * l + i] = (entry + floors[i]) * boost;
            if (reverse) reverse[i * m + j] = (entry + floor) * boost;
        }
    }
}

/* The cells of target word j whose posterior is over their lane's `least`: the forward one, or
 * the product of the two. Returns how many there are. */
FUNCTION int64_t select_cells(const Group *g, int64_t j, const float *least, Cell *out) {
    const int64_t l = g->longest[0], m = g->longest[1];
    const Lanes *forward = (Lanes *)g->cells[0] + j * l, *reverse = (Lanes *)g->cells[1];
    /* The lift keeps a product of tiny posteriors from turning subnormal and slow. */
    const Lanes lift = (Lanes){0} + 1e-18f, bar = larger_lanes(*(const Lanes *)least, lift * 1e3f);
    int64_t n = 0;
    for (int64_t base = 0; base < l; base += 64 / LANES) {
        Lanes values[64 / LANES];
        uint64_t bits = 0;
        for (int64_t k = 0, i = base; k < 64 / LANES && i < l; k++, i++) {
            values[k] = reverse ? (forward[i] + lift) * (reverse[i * m + j] + lift) : forward[i];
            bits |= (uint64_t)greater_lanes(values[k], bar) << k * LANES;
        }
        for (; bits; bits &= bits - 1) {
            unsigned k = __builtin_ctzll(bits);
            out[n++] = (Cell){k % LANES, base + k / LANES, j, ((float *)values)[k]};
        }
    }
    return n;
}
