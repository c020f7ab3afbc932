"""The HMM aligners, a sentence pair at a time: one direction, or two that are made to agree.

For each pair: score its cells, turn the scores into each direction's posteriors (simd/jumps.h),
and pick out the few cells that matter. In training a cell counts for the product of its two
posteriors (Liang, Taskar and Klein 2006); in decoding it is judged by the root of that.
"""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t

from seqmodels._core.dispatch cimport (
    MAX_JUMP,
    N_JUMPS,
    PAD,
    SHIFTS,
    Bucket,
    Cell,
    Direction,
    Jumps,
    Kernels,
    PairTable,
    Scorer,
    Word,
    kernels_for,
)
from seqmodels._core.interrupt cimport spend
from seqmodels._core.intrinsics cimport prefetch
from seqmodels._core.links cimport Link, link_of, tidy
from seqmodels._core.pairs cimport Count, count_of
from seqmodels._core.trellis cimport Scratch

import numpy as np

LONGEST_JUMP = MAX_JUMP
WORD = np.dtype([
    ("letters", np.uint64, 2),
    ("classes", np.int32, 4),
    ("id", np.int32),
    ("length", np.int32),
    ("n_letters", np.float32),
    ("floor", np.float32),
    ("null", np.float32),
], align=True)
assert WORD.itemsize == sizeof(Word)

# A product of posteriors from which a link counts in the pair's score, and may be a compound's.
cdef float STRONG = 0.1
cdef enum:
    MOST_STRONG = 10  # for one word: no more than 1 / STRONG of its posteriors can reach it


cdef const void *address(array) except? NULL:
    cdef const uint8_t[::1] view = array.reshape(-1).view(np.uint8)
    return &view[0] if view.shape[0] else NULL


@cython.final
cdef class JumpTable:
    """`weights` has an entry for each jump up to LONGEST_JUMP, then one for all the rest."""

    cdef Scratch storage
    cdef Jumps *jumps

    def __init__(self, const double[::1] weights, double null):
        cdef int64_t shift, k, jump
        self.storage = Scratch(sizeof(Jumps) // 8 + 1)
        cdef Jumps *jumps = <Jumps *>self.storage.data
        self.jumps, jumps.far, jumps.null = jumps, weights[N_JUMPS], null
        for k in range(N_JUMPS):
            jumps.weights[k] = max(weights[k], weights[N_JUMPS])
        for shift in range(2 * SHIFTS):
            for k in range(PAD):
                jump = shift - SHIFTS + k
                jumps.ahead[shift][k] = jumps.back[shift][k] = 0
                if -MAX_JUMP <= jump <= MAX_JUMP:
                    jumps.ahead[shift][k] = jumps.weights[MAX_JUMP + jump] - jumps.far
                    jumps.back[shift][k] = jumps.weights[MAX_JUMP - jump] - jumps.far


@cython.final
cdef class Language:
    """One side of a corpus, with a WORD record for each word of its vocabulary."""

    cdef const int32_t[::1] ids
    cdef const int64_t[::1] offsets
    cdef const Word *words
    cdef object records

    def __init__(self, side, records):
        self.ids, self.offsets, self.records = side.ids, side.offsets, records
        self.words = <const Word *>address(records)

    cdef inline int64_t length(self, int64_t pair) noexcept nogil:
        return self.offsets[pair + 1] - self.offsets[pair]

    cdef void gather(self, int64_t pair, const Word **words) noexcept nogil:
        cdef int64_t k
        for k in range(self.length(pair)):
            words[k] = self.words + self.ids[self.offsets[pair] + k]
            prefetch(words[k])


cdef inline int64_t padded(int64_t n) noexcept nogil:
    """The width of a row for n words and the position before them."""
    return (n + PAD) // PAD * PAD


cdef inline bint holds(const Word *compound, const Word *part, const Word *other) noexcept nogil:
    return compound.length >= part.length + max(other.length - 2, 2)


@cython.final
cdef class PairAligner:
    """Works on the chosen pairs. `jumps` has a JumpTable, or None for Model 1, for each direction.

    It holds scratch memory, so each thread needs its own.
    """

    cdef const Kernels *kernels
    cdef Language source, target
    cdef const int64_t[::1] chosen
    cdef Scorer scorer
    cdef const Jumps *jumps[2]
    cdef Direction forward, reverse
    cdef float *other  # the reverse direction, laid out like the forward one; or NULL
    cdef Cell *cells
    cdef int64_t n_targets, spent
    cdef object held

    def __init__(
        self, tables, spelling, jumps, Language source, Language target, const int64_t[::1] chosen
    ):
        cdef int64_t k, l, m, size = 0, longest = 0
        self.kernels = kernels_for(PAD)
        self.source, self.target, self.chosen = source, target, chosen
        self.scorer.n_cuts = len(tables)
        self.scorer.likeness, self.scorer.least_overlap = spelling
        for k, (buckets, first) in enumerate(tables):
            self.scorer.tables[k] = PairTable(
                <const Bucket *>address(buckets), <const int64_t *>address(first)
            )
        for k, table in enumerate(jumps):
            self.jumps[k] = NULL if table is None else (<JumpTable?>table).jumps
        for k in range(chosen.shape[0]):
            l, m = source.length(chosen[k]), target.length(chosen[k])
            size, longest = max(size, padded(l) * padded(m)), max(longest, padded(max(l, m)))
            self.n_targets += m
        cdef Scratch matrices = Scratch((5 * size + 12 * longest + 8 * PAD) // 2)
        cdef Scratch lists = Scratch((4 + 2 * MOST_STRONG) * longest)
        self.held = tables, jumps, matrices, lists
        self.forward.cells = <float *>matrices.data
        self.reverse.cells = self.forward.cells + size
        self.other = self.reverse.cells + size if len(jumps) == 2 else NULL
        self.forward.scratch = self.reverse.scratch = self.reverse.cells + 2 * size
        self.forward.words = <const Word **>lists.data
        self.reverse.words = self.forward.words + longest
        self.cells = <Cell *>(lists.data + 2 * longest)

    cdef int score(self, int64_t pair) except -1 nogil:
        """Returns whether the pair has words."""
        cdef int64_t l = self.source.length(pair), m = self.target.length(pair)
        if not m:
            return False
        spend(&self.spent, 20 * l * m)
        self.source.gather(pair, self.reverse.words)
        self.target.gather(pair, self.forward.words)
        self.forward.l, self.forward.m, self.forward.width = l, m, padded(l)
        self.reverse.l, self.reverse.m, self.reverse.width = m, l, padded(m)
        self.kernels.score_cells(&self.scorer, self.reverse.words, &self.forward, self.other)
        return True

    cdef double infer(self, double *jump_counts) noexcept nogil:
        """From scores to posteriors. Returns the log of each direction's total, summed."""
        cdef const Direction *a = &self.forward
        cdef const Direction *b = &self.reverse
        cdef double log_total = self.kernels.posteriors(self.jumps[0], a, jump_counts)
        if self.other:
            self.kernels.transpose(self.other, a.m + 1, a.width, b.cells, b.width)
            if jump_counts:
                jump_counts += N_JUMPS + 1
            log_total += self.kernels.posteriors(self.jumps[1], b, jump_counts)
            self.kernels.transpose(b.cells, b.m + 1, b.width, self.other, a.width)
        return log_total

    def expect(self, float least, int64_t jump_stride, int64_t first_pair):
        """The E-step: rows of (key, amount) as in pairs.pxd, jump counts and the log total.

        Jumps are counted in one pair of every `jump_stride`, numbering them from `first_pair`.
        """
        all_jumps = np.zeros((2, N_JUMPS + 1))
        cdef double[:, ::1] jump_counts = all_jumps
        cdef int64_t[:, ::1] counts = np.empty((4 * self.n_targets + 1, 2), np.int64)
        cdef int64_t k, j, c, n_cells, n = 0
        cdef double log_total = 0
        cdef float threshold
        with nogil:
            for k in range(self.chosen.shape[0]):
                if not self.score(self.chosen[k]):
                    continue
                log_total += self.infer(
                    NULL if (first_pair + self.chosen[k]) % jump_stride else &jump_counts[0, 0]
                )
                threshold = least
                if self.jumps[0] == NULL:  # at first all cells are alike, and all must count
                    threshold = min(least, 0.5 / ((self.forward.l + 1) * (self.forward.m + 1)))
                for j in range(self.forward.m):
                    n_cells = self.kernels.select_cells(
                        &self.forward, self.other, j, threshold, self.cells
                    )
                    if n + n_cells > counts.shape[0]:
                        with gil:
                            counts = np.resize(counts, (2 * (n + n_cells), 2))
                    for c in range(n_cells):
                        (<Count *>&counts[n + c, 0])[0] = count_of(
                            self.reverse.words[self.cells[c].i].id,
                            self.forward.words[j].id,
                            self.cells[c].value,
                        )
                    n += n_cells
        return np.asarray(counts)[:n], all_jumps, log_total

    cdef double agree(self) noexcept nogil:
        """Let compounds take a second word. Returns the share of the words that agree on a link.

        A word picks only one other, however many it stands for. So if it is long enough to
        stand for a neighbour of that one too, its vote counts for the neighbour as well.
        """
        cdef const Word **source = self.reverse.words
        cdef const Word **target = self.forward.words
        cdef int64_t l = self.forward.l, m = self.forward.m, width = self.forward.width
        cdef int64_t j, i, k, at, step, n = 0
        cdef double agreed = 0
        cdef float forward, reverse
        for j in range(m):
            n += self.kernels.select_cells(&self.forward, self.other, j, STRONG, self.cells + n)
        for k in range(n):
            i, j = self.cells[k].i, self.cells[k].j
            at = (j + 1) * width + i + 1
            agreed += sqrt(self.cells[k].value)
            forward, reverse = self.forward.cells[at], self.other[at]
            for step in range(-1, 2, 2):
                if 0 <= j + step < m and holds(source[i], target[j], target[j + step]):
                    self.other[at + step * width] = max(self.other[at + step * width], reverse)
                if 0 <= i + step < l and holds(target[j], source[i], source[i + step]):
                    self.forward.cells[at + step] = max(self.forward.cells[at + step], forward)
        return min(2 * agreed / (l + m), 1)

    def link(self, float least, double[::1] scores):
        """Lengths and links: the cells whose posteriors have a geometric mean over `least`."""
        lengths = np.zeros(self.chosen.shape[0], np.int64)
        cdef int64_t[::1] length = lengths
        cdef Link[::1] links = np.empty(2 * self.n_targets + 1, np.uint64)
        cdef int64_t k, j, c, n_cells, n = 0, start
        cdef Cell cell
        with nogil:
            for k in range(self.chosen.shape[0]):
                if not self.score(self.chosen[k]):
                    continue
                self.infer(NULL)
                scores[k], start = self.agree(), n
                for j in range(self.forward.m):
                    n_cells = self.kernels.select_cells(
                        &self.forward, self.other, j, least * least, self.cells
                    )
                    if n + n_cells >= links.shape[0]:
                        with gil:
                            links = np.resize(links, 2 * (n + n_cells))
                    for c in range(n_cells):
                        cell = self.cells[c]
                        links[n + c] = link_of(cell.i, cell.j, min(sqrt(cell.value), 1))
                    n += n_cells
                length[k] = tidy(&links[start], n - start)
        return lengths, np.asarray(links)[:n].copy()

    def choose(self, int16_t[::1] choices, float[::1] posteriors, double[::1] log_totals):
        """Viterbi in one direction. `choices` and `posteriors` are indexed like the targets."""
        cdef int64_t k, j, start
        with nogil:
            for k in range(self.chosen.shape[0]):
                if not self.score(self.chosen[k]):
                    continue
                start = self.target.offsets[self.chosen[k]]
                self.kernels.best_alignment(self.jumps[0], &self.forward, &choices[start])
                log_totals[k] = self.infer(NULL)
                for j in range(self.forward.m):
                    posteriors[start + j] = min(
                        self.forward.cells[(j + 1) * self.forward.width + choices[start + j] + 1], 1
                    )

    def matrix(self):
        """For the one chosen pair: the posteriors, of shape (l, m), and the log total."""
        cdef double log_total
        with nogil:
            self.score(self.chosen[0])
            log_total = self.infer(NULL)
        cdef int64_t l = self.forward.l, m = self.forward.m, width = self.forward.width
        cells = np.asarray(<float[:m + 1, :width]>self.forward.cells)
        if self.other:
            self.agree()
            cells = np.sqrt(cells * np.asarray(<float[:m + 1, :width]>self.other))
        return np.minimum(cells[1:, 1:l + 1].T, 1, dtype=np.float64), log_total
