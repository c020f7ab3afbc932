"""Forward-backward and Viterbi for HMM word alignment (Vogel, Ney and Tillmann 1996).

The states are source positions, and a transition depends on its jump width. Leaving NULL aside,

    alpha_j(i) = t(f_j | e_i) * sum over k of alpha_(j-1)(k) * w(i - k) / Z(k)

where Z(k) normalises the jumps from k. All jumps longer than MAX_JUMP share one weight, so a pair
with l source and m target words costs O(l * m * MAX_JUMP), not O(l^2 * m).

Sentence pairs of similar size form a group, with one in each SIMD lane. For each group the kernel
scores the cells (pairs of positions), turns the scores into each direction's posteriors
(simd/jumps.h), and selects the few cells that pass a threshold. With two directions this is
alignment by agreement (Liang, Taskar and Klein 2006): in training a cell counts for the product of
its two posteriors, and in decoding it is judged by the square root of that. For Models 3 and 4, the
posteriors come from hill climbing that starts at the HMM's Viterbi alignment.
"""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t

from seqmodels._core.align.hill_climb cimport Climber, SentencePair, Token
from seqmodels._core.align.pair_counts cimport Count, count_of
from seqmodels._core.base.dispatch cimport (
    MAX_JUMP,
    MAX_LANES,
    N_JUMPS,
    REACH,
    SCRATCH_FLOATS,
    Aligning,
    Bucket,
    Cell,
    Group,
    Jumps,
    PairTable,
    Scorer,
    Word,
    aligning_for,
)
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.intrinsics cimport prefetch
from seqmodels._core.base.scratch cimport Scratch
from seqmodels._core.text.links cimport Link, link_of, source_of, target_of, tidy, weight_of

import numpy as np

LONGEST_JUMP = MAX_JUMP
WORD = np.dtype([
    ("letters", np.uint64, 2),
    ("classes", np.int32, 4),
    ("id", np.int32),
    ("length", np.int16),
    ("n_letters", np.int16),
    ("floor", np.float32),
    ("novelty", np.float32),
    ("null", np.float32),
], align=True)
assert WORD.itemsize == sizeof(Word)

cdef enum:
    LONG = 256  # a pair with so many words on a side is a group by itself
    MOST_FAR = 500  # the far jumps of a longer sentence share the weight of so many
    # A strong cell's posteriors multiply to over 1 / MOST_STRONG, so no word has more of them.
    MOST_STRONG = 10
    MOST_FACTOR = 1_000_000  # scores must stay within the range of a float
    MOST_HINT_TABLES = 2  # a dictionary's, and the corpus's own


cdef const void *address(array) except? NULL:
    cdef const uint8_t[::1] view = array.reshape(-1).view(np.uint8)
    return &view[0] if view.shape[0] else NULL


@cython.final
cdef class JumpTable:
    """`weights` has an entry for each jump up to LONGEST_JUMP, then one for all the rest."""

    cdef Jumps jumps

    def __init__(self, const double[::1] weights, double null):
        cdef int64_t jump
        cdef double excess, total = 0
        self.jumps.far, self.jumps.null = weights[N_JUMPS], null
        for jump in range(-REACH, REACH + 1):
            excess = 0
            if -MAX_JUMP <= jump <= MAX_JUMP:
                excess = max(weights[MAX_JUMP + jump] - weights[N_JUMPS], 0)
            total += excess
            self.jumps.ahead[REACH + jump] = self.jumps.back[REACH - jump] = excess
            self.jumps.up_to[REACH + jump] = total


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


cdef struct HintTable:
    const Link *links
    const int64_t *offsets
    const float *defaults
    bint graded


@cython.final
cdef class Evidence:
    """Hints for the cells of a corpus, each as a factor from 0 to infinity, where 1 says nothing.

    The weights of `links` are factors, and `defaults` has for each pair that of its other cells.
    A factor multiplies its cell's score, and then has a say in decoding. If the hints are `graded`,
    one over 1 draws the posterior towards 1. If not, they are a dictionary's, and the vote of
    either direction is enough for a link, so a word can take a phrase.
    """

    cdef HintTable table
    cdef object held

    def __init__(self, links, defaults, bint graded):
        self.held = links, defaults
        self.table = HintTable(
            <const Link *>address(links.packed),
            <const int64_t *>address(links.offsets),
            <const float *>address(defaults),
            graded,
        )


cdef struct Votes:  # one cell in each direction. With one direction, they are the same
    float *forward
    float *reverse


ctypedef void (*UseHint)(const HintTable *, float, Votes) noexcept nogil


cdef void weigh_cell(const HintTable *table, float factor, Votes scores) noexcept nogil:
    """A dictionary's words may never have met, and then score far below chance, which is 1."""
    cdef double chance = not table.graded
    factor = min(factor, <float>MOST_FACTOR)
    scores.forward[0] = (scores.forward[0] + chance) * factor
    if scores.reverse != scores.forward:
        scores.reverse[0] = (scores.reverse[0] + chance) * factor


cdef void settle_cell(const HintTable *table, float factor, Votes posteriors) noexcept nogil:
    """In each direction a word picks one other, so scores alone cannot make every link sure."""
    cdef float mean, pull
    if not table.graded:
        lend(posteriors.forward, posteriors.reverse)
        lend(posteriors.reverse, posteriors.forward)
    elif factor == 0:
        posteriors.forward[0] = posteriors.reverse[0] = 0
    elif factor > 1:
        mean = sqrt(posteriors.forward[0] * posteriors.reverse[0])
        pull = 1 - 2 / (sqrt(factor) + 1)  # 2h - 1, if the factor is (h / (1 - h))^2
        posteriors.forward[0] = posteriors.reverse[0] = 1 - (1 - mean) * (1 - pull * pull)


cdef inline bint holds(const Word *compound, const Word *part, const Word *other) noexcept nogil:
    return compound.length >= part.length + max(other.length - 2, 2)


@cython.final
cdef class PairAligner:
    """Works on the chosen pairs. `jumps` has a JumpTable, or None for Model 1, for each direction.

    A `climber` makes it a model with fertility. `evidence` lists the Evidence for the corpus. It
    holds scratch memory, so each thread needs its own.
    """

    cdef const Aligning *wide
    cdef const Aligning *narrow
    cdef const Aligning *kernels  # one of those two, for the current group
    cdef Language source, target
    cdef const int64_t[::1] chosen, order  # `order` has the places in `chosen`, by size
    cdef int64_t first, stop  # the current group's part of `order`
    cdef Group group
    cdef Scorer scorer
    cdef const Jumps *jumps[2]
    cdef Jumps long_jumps
    cdef double log_totals[MAX_LANES]
    cdef float bars[MAX_LANES]
    cdef Cell *cells
    cdef int16_t *choices[MAX_LANES]
    cdef Climber climber
    cdef HintTable hints[MOST_HINT_TABLES]
    cdef int64_t n_hint_tables, n_directions, n_targets, work_done
    cdef object held

    def __init__(
        self,
        tables,
        spelling,
        jumps,
        Language source,
        Language target,
        const int64_t[::1] chosen,
        Climber climber,
        evidence,
    ):
        cdef int64_t k, l, m, n_cells = 0, n_words = 0, n_scratch = 0, most_l = 0, most_m = 0
        self.wide, self.narrow = aligning_for(False), aligning_for(True)
        self.source, self.target, self.chosen = source, target, chosen
        self.scorer.n_tables, self.n_directions = len(tables), len(jumps)
        self.scorer.likeness, self.scorer.least_overlap = spelling
        for k, (buckets, first) in enumerate(tables):
            self.scorer.tables[k] = PairTable(
                <const Bucket *>address(buckets), <const int64_t *>address(first)
            )
        for k, table in enumerate(jumps):
            self.jumps[k] = NULL if table is None else &(<JumpTable?>table).jumps
        for each in evidence:
            self.hints[self.n_hint_tables] = (<Evidence?>each).table
            self.n_hint_tables += 1
        self.sort_by_size()
        while self.next_group():
            l, m = self.group.longest[0], self.group.longest[1]
            most_l, most_m = max(most_l, l), max(most_m, m)
            n_cells = max(n_cells, self.kernels.lanes * l * m + MAX_LANES & -MAX_LANES)
            n_words = max(n_words, self.kernels.lanes * max(l, m))
            n_scratch = max(n_scratch, SCRATCH_FLOATS(self.kernels.lanes, l * m, max(l, m)))
        self.stop = 0
        cdef Scratch floats = Scratch((self.n_directions * n_cells + n_scratch) // 2 + 1)
        cdef Scratch lists = Scratch((2 + 2 * MOST_STRONG) * n_words + 1)
        cdef int16_t[:, ::1] choices = np.empty((MAX_LANES, most_m + 1), np.int16)
        self.held, self.climber = (tables, jumps, evidence, floats, lists, choices), climber
        for k in range(MAX_LANES):
            self.choices[k] = &choices[k, 0]
        if climber is not None:
            climber.allocate(most_l, most_m)
        self.group.scratch = <float *>floats.data + self.n_directions * n_cells
        for k in range(2):
            self.group.cells[k] = <float *>floats.data + k * n_cells if k < len(jumps) else NULL
            self.group.words[k] = <const Word **>lists.data + k * n_words
        self.cells = <Cell *>(lists.data + 2 * n_words)

    cdef sort_by_size(self):
        """Pairs with no words are left out. Target lengths go to and fro, so they never leap."""
        all_keys = np.empty(self.chosen.shape[0], np.int32)
        cdef int32_t[::1] keys = all_keys
        cdef int64_t k, l, m
        for k in range(self.chosen.shape[0]):
            l, m = self.source.length(self.chosen[k]), self.target.length(self.chosen[k])
            keys[k] = LONG * LONG if max(l, m) >= LONG else l * LONG + (LONG - m if l % 2 else m)
            self.n_targets += m
        self.order = np.argsort(all_keys, kind="stable")[np.count_nonzero(all_keys == 0):]

    cdef bint is_long(self, int64_t place) noexcept nogil:
        cdef int64_t pair = self.chosen[self.order[place]]
        return max(self.source.length(pair), self.target.length(pair)) >= LONG

    cdef bint next_group(self) noexcept nogil:
        cdef int64_t lane, side, pair
        self.first = self.stop
        if self.first == self.order.shape[0]:
            return False
        self.kernels = self.narrow if self.is_long(self.first) else self.wide
        self.stop = min(self.first + self.kernels.lanes, self.order.shape[0])
        while self.stop > self.first + 1 and self.is_long(self.stop - 1):
            self.stop -= 1
        self.group.longest[0] = self.group.longest[1] = 0
        for lane in range(MAX_LANES):
            self.group.lengths[0][lane] = self.group.lengths[1][lane] = 0
        for lane in range(self.stop - self.first):
            pair = self.chosen[self.place(lane)]
            self.group.lengths[0][lane] = self.source.length(pair)
            self.group.lengths[1][lane] = self.target.length(pair)
            for side in range(2):
                self.group.longest[side] = max(
                    self.group.longest[side], self.group.lengths[side][lane]
                )
        return True

    cdef inline int64_t place(self, int64_t lane) noexcept nogil:
        return self.order[self.first + lane]

    cdef inline const Word *word(self, int side, int64_t lane, int64_t position) noexcept nogil:
        return self.group.words[side][lane * self.group.longest[side] + position]

    cdef inline float *cell(self, int direction, int64_t lane, int64_t i, int64_t j) noexcept nogil:
        cdef int64_t l = self.group.longest[0], m = self.group.longest[1]
        cdef int64_t at = i * m + j if direction else j * l + i
        return self.group.cells[direction] + at * self.kernels.lanes + lane

    cdef const Jumps *group_jumps(self, int direction) noexcept nogil:
        """In a whole document, far jumps would otherwise outweigh all the near ones."""
        if self.jumps[direction] == NULL or self.group.longest[direction] <= MOST_FAR:
            return self.jumps[direction]
        self.long_jumps = self.jumps[direction][0]
        self.long_jumps.far *= <float>MOST_FAR / self.group.longest[direction]
        return &self.long_jumps

    cdef int score_next(self) except -1 nogil:
        """Returns whether there was a group left."""
        cdef int64_t lane, pair
        if not self.next_group():
            return False
        poll_interrupt(&self.work_done, 100 * self.group.longest[0] * self.group.longest[1])
        for lane in range(self.stop - self.first):
            pair = self.chosen[self.place(lane)]
            self.source.gather(pair, self.group.words[0] + lane * self.group.longest[0])
            self.target.gather(pair, self.group.words[1] + lane * self.group.longest[1])
        self.kernels.score_cells(&self.scorer, &self.group)
        self.use_hints(weigh_cell)
        return True

    cdef void use_hints(self, UseHint use) noexcept nogil:
        """Go through the cells of the group that have a hint."""
        cdef int64_t n, lane, pair, i, j
        cdef const HintTable *table
        cdef const Link *link
        cdef const Link *end
        cdef float factor
        for n in range(self.n_hint_tables):
            table = &self.hints[n]
            for lane in range(self.stop - self.first):
                pair = self.chosen[self.place(lane)]
                link = table.links + table.offsets[pair]
                end = table.links + table.offsets[pair + 1]
                if table.defaults[pair] == 1:
                    while link < end:
                        i, j = source_of(link[0]), target_of(link[0])
                        use(table, weight_of(link[0]), self.votes(lane, i, j))
                        link += 1
                    continue
                for i in range(self.group.lengths[0][lane]):
                    for j in range(self.group.lengths[1][lane]):
                        factor = table.defaults[pair]
                        if link < end and source_of(link[0]) == i and target_of(link[0]) == j:
                            factor = weight_of(link[0])
                            link += 1
                        use(table, factor, self.votes(lane, i, j))

    cdef inline Votes votes(self, int64_t lane, int64_t i, int64_t j) noexcept nogil:
        return Votes(self.cell(0, lane, i, j), self.cell(self.n_directions - 1, lane, i, j))

    cdef int infer(self, double *jump_counts) except -1 nogil:
        """From scores to posteriors. Each lane's log total is summed over the directions."""
        cdef int k
        if self.climber is not None:
            return self.climb()
        for k in range(MAX_LANES):
            self.log_totals[k] = 0
        for k in range(self.n_directions):
            poll_interrupt(&self.work_done, 100 * self.group.longest[0] * self.group.longest[1])
            self.kernels.posteriors(
                self.group_jumps(k),
                &self.group,
                k,
                jump_counts + k * (N_JUMPS + 1) if jump_counts else NULL,
                self.log_totals,
            )
        return 0

    cdef int climb(self) except -1 nogil:
        cdef int64_t lane, l = self.group.longest[0], m = self.group.longest[1]
        self.kernels.best_alignments(self.group_jumps(0), &self.group, self.choices)
        for lane in range(self.stop - self.first):
            self.log_totals[lane] = self.climber.climb(SentencePair(
                l=self.group.lengths[0][lane],
                m=self.group.lengths[1][lane],
                source=<const Token **>self.group.words[0] + lane * l,
                target=<const Token **>self.group.words[1] + lane * m,
                cells=self.cell(0, lane, 0, 0),
                row=l * self.kernels.lanes,
                column=self.kernels.lanes,
                choices=self.choices[lane],
            ))
        return 0

    cdef void set_bars(self, float least) noexcept nogil:
        cdef int lane
        for lane in range(MAX_LANES):
            self.bars[lane] = least

    def expect(self, float least, bint counts_jumps):
        """The E-step: rows of (key, amount) as in pair_counts.pxd, other sums, and the log total.

        The sums are of jumps, or else the climber's counts.
        """
        all_jumps = np.zeros((2, N_JUMPS + 1))
        sums = all_jumps if self.climber is None else self.climber.start_counting()
        cdef double[:, ::1] jump_counts = all_jumps
        cdef int64_t[:, ::1] counts = np.empty((4 * self.n_targets + 1, 2), np.int64)
        cdef int64_t lane, j, c, l, m, n_cells, n = 0
        cdef double log_total = 0
        cdef Cell cell
        with nogil:
            while self.score_next():
                self.infer(&jump_counts[0, 0] if counts_jumps else NULL)
                self.set_bars(least)
                for lane in range(self.stop - self.first):
                    log_total += self.log_totals[lane]
                    if self.jumps[0] == NULL:  # at first all cells are alike, and all must count
                        l, m = self.group.lengths[0][lane], self.group.lengths[1][lane]
                        self.bars[lane] = min(least, 0.5 / ((l + 1) * (m + 1)))
                for j in range(self.group.longest[1]):
                    n_cells = self.kernels.select_cells(&self.group, j, self.bars, self.cells)
                    if n + n_cells > counts.shape[0]:
                        with gil:
                            counts = grown(counts, 3 * (n + n_cells))
                    for c in range(n_cells):
                        cell = self.cells[c]
                        (<Count *>&counts[n + c, 0])[0] = count_of(
                            self.word(0, cell.lane, cell.i).id,
                            self.word(1, cell.lane, j).id,
                            cell.value,
                        )
                    n += n_cells
        return np.asarray(counts)[:n], sums, log_total

    cdef void agree(self, double *agreed) noexcept nogil:
        """Sum each lane's strong links, and let compounds take a second word.

        A word picks only one other, however many it stands for. So if it is long enough to
        stand for a neighbour of that one too, its vote counts for the neighbour as well.
        """
        cdef int64_t lane, i, j, k, step, n = 0
        cdef const Word *source
        cdef const Word *target
        self.set_bars(1.0 / MOST_STRONG)
        for j in range(self.group.longest[1]):
            n += self.kernels.select_cells(&self.group, j, self.bars, self.cells + n)
        for lane in range(MAX_LANES):
            agreed[lane] = 0
        for k in range(n):
            lane, i, j = self.cells[k].lane, self.cells[k].i, self.cells[k].j
            source, target = self.word(0, lane, i), self.word(1, lane, j)
            agreed[lane] += sqrt(self.cells[k].value)
            for step in range(-1, 2, 2):
                if 0 <= j + step < self.group.lengths[1][lane] and holds(
                    source, target, self.word(1, lane, j + step)
                ):
                    lend(self.cell(1, lane, i, j), self.cell(1, lane, i, j + step))
                if 0 <= i + step < self.group.lengths[0][lane] and holds(
                    target, source, self.word(0, lane, i + step)
                ):
                    lend(self.cell(0, lane, i, j), self.cell(0, lane, i + step, j))
        self.use_hints(settle_cell)

    def link(self, float least, double[::1] scores):
        """Lengths and links: the cells whose posteriors have a geometric mean over `least`.

        A pair's score is the share of its words that the two directions link alike.
        """
        cdef int64_t[:, ::1] found = np.empty((2 * self.n_targets + 1, 2), np.int64)
        cdef int64_t lane, j, c, n_cells, n_words, n = 0
        cdef double agreed[MAX_LANES]
        cdef Cell cell
        with nogil:
            while self.score_next():
                self.infer(NULL)
                self.agree(agreed)
                for lane in range(self.stop - self.first):
                    n_words = self.group.lengths[0][lane] + self.group.lengths[1][lane]
                    scores[self.place(lane)] = min(2 * agreed[lane] / n_words, 1)
                self.set_bars(least * least)
                for j in range(self.group.longest[1]):
                    n_cells = self.kernels.select_cells(&self.group, j, self.bars, self.cells)
                    if n + n_cells > found.shape[0]:
                        with gil:
                            found = grown(found, 2 * (n + n_cells))
                    for c in range(n_cells):
                        cell = self.cells[c]
                        found[n + c, 0] = self.place(cell.lane)
                        found[n + c, 1] = link_of(cell.i, j, min(sqrt(cell.value), 1))
                    n += n_cells
        return by_line(found[:n], self.chosen.shape[0])

    def choose(self, int16_t[::1] choices, float[::1] posteriors, double[::1] log_totals):
        """The best alignments of one direction. `choices` and `posteriors` go by target token."""
        cdef int64_t lane, j, start
        with nogil:
            while self.score_next():
                if self.climber is None:
                    self.kernels.best_alignments(self.group_jumps(0), &self.group, self.choices)
                self.infer(NULL)
                for lane in range(self.stop - self.first):
                    log_totals[self.place(lane)] = self.log_totals[lane]
                    start = self.target.offsets[self.chosen[self.place(lane)]]
                    for j in range(self.group.lengths[1][lane]):
                        choices[start + j] = self.choices[lane][j]
                        posteriors[start + j] = min(
                            self.cell(0, lane, max(choices[start + j], 0), j)[0], 1
                        )

    def matrix(self):
        """For the one chosen pair: the posteriors, of shape (l, m), and the log total."""
        cdef double agreed[MAX_LANES]
        with nogil:
            self.score_next()
            self.infer(NULL)
        cdef int64_t l = self.group.longest[0], m = self.group.longest[1]
        cdef int64_t lanes = self.kernels.lanes
        cells = np.asarray(<float[:m, :l, :lanes]>self.group.cells[0])[..., 0].T
        if self.n_directions == 2:
            self.agree(agreed)
            cells = np.sqrt(cells * np.asarray(<float[:l, :m, :lanes]>self.group.cells[1])[..., 0])
        return np.minimum(cells, 1, dtype=np.float64), self.log_totals[0]


cdef inline void lend(const float *vote, float *neighbour) noexcept nogil:
    neighbour[0] = max(neighbour[0], vote[0])


cdef grown(rows, int64_t n_rows):
    result = np.empty((n_rows, 2), np.int64)  # pages that are never written cost nothing
    result[:len(rows)] = rows
    return result


cdef by_line(const int64_t[:, ::1] found, int64_t n_lines):
    """Lengths and links, from rows of (line, link)."""
    lengths, result = np.zeros(n_lines, np.int64), np.empty(found.shape[0] + 1, np.uint64)
    cdef int64_t[::1] length = lengths, ends = np.empty(n_lines, np.int64)
    cdef Link[::1] links = result
    cdef int64_t k, n = 0
    with nogil:
        for k in range(found.shape[0]):
            length[found[k, 0]] += 1
        for k in range(n_lines):
            ends[k] = n
            n += length[k]
        for k in range(found.shape[0]):
            links[ends[found[k, 0]]] = found[k, 1]
            ends[found[k, 0]] += 1
        for k in range(n_lines):
            tidy(&links[ends[k] - length[k]], length[k])
    return lengths, result[:n]
