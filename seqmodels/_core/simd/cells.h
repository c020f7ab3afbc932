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

/* The buckets of one target word in one table. */
typedef struct {
    uint32_t first, mask;
} Shelf;

/* row[i] = the sum over the tables of the entry for source word i and a target word. A
 * look-up masks a bucket's values by its keys, so it has no branch and touches one cache line. */
INLINE void look_up_row(const int n_tables, const Scorer *scorer, const Shelf *shelves,
                        const int32_t *keys, int64_t n, int64_t width, float *row) {
    const char *buckets[MAX_TABLES];
    uint32_t masks[MAX_TABLES];
    for (int table = 0; table < n_tables; table++) {
        buckets[table] = (const char *)(scorer->tables[table].buckets + shelves[table].first);
        masks[table] = BUCKET_KEY(shelves[table].mask);
    }
    for (int64_t i = 0; i < n; i += PART) {
        Part found[PART];
        UNROLL for (int k = 0; k < PART; k++) found[k] = -(Part){0}; /* adding to -0 is free */
        UNROLL for (int table = 0; table < n_tables; table++) {
            const int32_t *key = keys + table * width + i, *same = key;
            __asm__("" : "+r"(same)); /* loading a key twice is cheaper than moving it */
            UNROLL for (int k = 0; k < PART; k++) {
                const Bucket *bucket = (const Bucket *)(buckets[table] + (same[k] & masks[table]));
                UNROLL for (int slot = 0; slot < BUCKET; slot += PART)
                    found[k] += (Part)((*(const PartBits *)(bucket->keys + slot) == key[k]) &
                                       *(const PartBits *)(bucket->values + slot));
            }
        }
        *(Part *)(row + i) = sums_of(found);
    }
}

/* Asks for the start of a word's buckets, which for all but frequent words is the whole. */
INLINE void foresee_row(const int n_tables, const Scorer *scorer, const Shelf *shelves) {
    for (int table = 0; table < n_tables; table++)
        UNROLL for (uint32_t k = 0; k < 4; k++)
            __builtin_prefetch(scorer->tables[table].buckets + shelves[table].first +
                               (k & shelves[table].mask));
}

/* What one side's words add to a score, by position. All are 0 past the end of a sentence. */
typedef struct {
    Lanes floor, novelty, exists;
} Traits;

INLINE void lay_out_traits(const Group *g, int side, Traits *traits) {
    for (int64_t k = 0; k < g->longest[side]; k++)
        traits[k] = (Traits){.exists = has_word(g, side, k)};
    EACH_PAIR for (int64_t k = 0; k < g->lengths[side][lane]; k++) {
        const Word *word = g->words[side][lane * g->longest[side] + k];
        ((float *)&traits[k].floor)[lane] = word->floor;
        ((float *)&traits[k].novelty)[lane] = word->novelty;
    }
}

INLINE void score_by_tables(const int n_tables, const Scorer *scorer, const Group *g) {
    const int64_t l = g->longest[0], m = g->longest[1];
    const int64_t width = (l + MAX_LANES - 1) / MAX_LANES * MAX_LANES;
    Lanes *forward = (Lanes *)g->cells[0], *reverse = (Lanes *)g->cells[1];
    Traits *sources = (Traits *)g->scratch, *targets = sources + l;
    Lanes *entries = (Lanes *)(targets + m);
    float *rows = (float *)(entries + width);             /* [lane][width] */
    int32_t *keys = (int32_t *)(rows + LANES * width);    /* [lane][table][width] */
    Shelf *shelves = (Shelf *)(keys + LANES * n_tables * width); /* [m + 1][lane][table] */
    memset(rows, 0, (char *)(shelves + (m + 1) * LANES * n_tables) - (char *)rows);
    lay_out_traits(g, 0, sources);
    lay_out_traits(g, 1, targets);
    EACH_PAIR for (int table = 0; table < n_tables; table++) {
        for (int64_t i = 0; i < g->lengths[0][lane]; i++)
            keys[(lane * n_tables + table) * width + i] =
                BUCKET_KEY(g->words[0][lane * l + i]->classes[table]);
        for (int64_t j = 0; j < g->lengths[1][lane]; j++) { /* all first, so that their misses overlap */
            const int64_t *first = scorer->tables[table].first + g->words[1][lane * m + j]->classes[table];
            shelves[(j * LANES + lane) * n_tables + table] = (Shelf){first[0], first[1] - first[0] - 1};
        }
    }
    for (int64_t j = 0; j < m; j++) {
        EACH_PAIR {
            const Shelf *own = shelves + (j * LANES + lane) * n_tables;
            foresee_row(n_tables, scorer, own + LANES * n_tables);
            if (j < g->lengths[1][lane])
                look_up_row(n_tables, scorer, own, keys + lane * n_tables * width, g->lengths[0][lane],
                            width, rows + lane * width);
        }
        into_lanes(rows, width, l, entries);
        const Traits target = targets[j];
        for (int64_t i = 0; i < l; i++) {
            const Traits source = sources[i];
            const Lanes exists = source.exists * target.exists;
            const Lanes entry =
                entries[i] + larger_lanes(source.novelty * target.floor, target.novelty * source.floor);
            forward[j * l + i] = (entry + source.floor) * exists;
            if (reverse) reverse[i * m + j] = (entry + target.floor) * exists;
        }
    }
}

typedef struct {
    uint64_t letters[2];
    int32_t position, n_letters;
} Spelling;

/* Lists the words of a sentence whose spelling counts, and returns how many there are. */
INLINE int64_t spellings(const Group *g, int side, int lane, Spelling *out) {
    int64_t n = 0;
    for (int64_t k = 0; k < g->lengths[side][lane]; k++) {
        const Word *word = g->words[side][lane * g->longest[side] + k];
        out[n] = (Spelling){{word->letters[0], word->letters[1]}, k, word->n_letters};
        n += word->n_letters > 0;
    }
    return n;
}

/* Few pairs of words are spelled alike, so they are taken one by one. */
INLINE void favour_like_spellings(const Scorer *scorer, const Group *g, int lane) {
    const int64_t l = g->longest[0], m = g->longest[1];
    const float least = scorer->least_overlap, stretch = 1 / (1 - least);
    Spelling *sources = (Spelling *)g->scratch, *targets = sources + l;
    const int64_t n_sources = spellings(g, 0, lane, sources), n_targets = spellings(g, 1, lane, targets);
    const int64_t bar = least * 512; /* a little low, for a first test in whole numbers */
    for (const Spelling *f = targets; f < targets + n_targets; f++)
        for (const Spelling *e = sources; e < sources + n_sources; e++) {
            const int64_t n_letters = e->n_letters + f->n_letters;
            const int64_t shared = __builtin_popcountll(e->letters[0] & f->letters[0]) +
                                   __builtin_popcountll(e->letters[1] & f->letters[1]);
            if (__builtin_expect(1024 * shared <= bar * n_letters, 1)) continue;
            const float excess = 2.0f * shared / n_letters - least, x = excess > 0 ? excess * stretch : 0;
            const float boost = 1 + scorer->likeness * x * x;
            g->cells[0][(f->position * l + e->position) * LANES + lane] *= boost;
            if (g->cells[1]) g->cells[1][(e->position * m + f->position) * LANES + lane] *= boost;
        }
}

/* The scores of each direction that the group has:
 *
 *     score = (table entry + a new word's bonus + the picked word's floor) * (1 + likeness * x^2)
 *
 * x is the Dice overlap of the two spellings, stretched so that `least_overlap` gives 0. */
FUNCTION void score_cells(const Scorer *scorer, const Group *g) {
    UNROLL for (int n_tables = 1; n_tables <= MAX_TABLES; n_tables++)
        if (n_tables == scorer->n_tables) score_by_tables(n_tables, scorer, g);
    if (scorer->likeness) EACH_PAIR favour_like_spellings(scorer, g, lane);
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
