/* The HMM aligners' loops, as Cython sees them. They take a group of sentence pairs of about one
 * size, a pair in each lane of a vector. Padding adds only zeros, so no pair's result depends on
 * the others in its group. */
#ifndef SEQMODELS_ALIGNING_H
#define SEQMODELS_ALIGNING_H

#include <stdint.h>

enum { MAX_LANES = 16, MAX_TABLES = 4, BUCKET = 8, MAX_JUMP = 7, N_JUMPS = 2 * MAX_JUMP + 1 };

typedef struct {
    int32_t keys[BUCKET];
    float values[BUCKET];
} Bucket;

/* A class is stored times the size of a bucket, so that a mask alone makes it an offset. */
#define BUCKET_KEY(class) ((uint32_t)(class) * (uint32_t)sizeof(Bucket))

/* The scores of the pairs of stems under one stemmer. Target class f has the buckets from first[f]
 * to first[f + 1], a power of two of them; the low bits of the source class pick one. */
typedef struct {
    const Bucket *buckets;
    const int64_t *first;
} PairTable;

typedef struct {
    uint64_t letters[2]; /* a bit for each pair of adjacent letters */
    int32_t classes[MAX_TABLES];
    int32_t id;
    int16_t length;
    int16_t n_letters; /* how many of those bits are set; 0 if its spelling is ignored */
    float floor;   /* the score that it gives to a word that it has never met */
    float novelty; /* if it is itself new: what it adds to that word's floor, as a factor */
    float null;    /* its score when nothing links to it */
} Word;

typedef struct {
    PairTable tables[MAX_TABLES];
    int n_tables;
    float likeness, least_overlap; /* how much a like spelling counts, and from where on */
} Scorer;

enum { REACH = MAX_JUMP + 1 }; /* the shortest far jump */

typedef struct {
    /* At [REACH + d]: how far the weight of the jump d, or of -d, exceeds `far`. */
    float ahead[2 * REACH + 1], back[2 * REACH + 1];
    float up_to[2 * REACH + 1]; /* running sums of `ahead` */
    float far, null;
} Jumps;

/* Side 0 is the source. In direction d, each word of the other side picks a word of side d. */
typedef struct {
    int64_t longest[2];
    int32_t lengths[2][MAX_LANES]; /* 0 in an unused lane */
    const Word **words[2];         /* [lane][longest] */
    float *cells[2];               /* [picking][picked][lane]: scores, then posteriors; or NULL */
    float *scratch;                /* SCRATCH_FLOATS */
} Group;

#define SCRATCH_FLOATS(lanes, n_cells, longest) ((lanes) * (2 * (n_cells) + 20 * ((longest) + 32)))

typedef struct {
    int16_t lane, i, j;
    float value;
} Cell;

typedef struct {
    int lanes;
    void (*score_cells)(const Scorer *, const Group *);
    void (*posteriors)(const Jumps *, const Group *, int direction, double *jump_counts,
                       double *log_totals);
    void (*best_alignments)(const Jumps *, const Group *, int16_t *const *choices);
    int64_t (*select_cells)(const Group *, int64_t j, const float *least, Cell *out);
} Aligning;

/* One lane, for pairs so long that a vector of them would not fit in memory. */
extern const Aligning seqmodels_one_lane;

#endif
