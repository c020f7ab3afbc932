"""The E-step and Viterbi alignment of IBM Models 1 and 2 (Brown et al. 1993).

    p(f_j | e) = sum over i of q(i | j, l, m) * t(f_j | e_i)

Each term's share of that sum is its link's posterior, which the E-step adds to the expected count
of the word pair. A pair of sentences with l source and m target words costs O(l * m).

The corpus is traversed by target word, through an inverted index, not by sentence. A word's column
of t is scattered into an array indexed by source word, and then all its occurrences are visited. So
a cell (a pair of positions) costs two loads, with no hashing, and threads that take different words
share no entry of t. The loops over one pair are in simd/records.h.

The table is stored by columns: `starts` (one for each target word, and an end), `sources`
(ascending within a column; NULL has the id after the last word) and `probs`.
"""

cimport cython
from libc.math cimport log
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from seqmodels._core.align.priors cimport Place, Prior, Tally
from seqmodels._core.align.records cimport (
    FIRST_WORD,
    NULL_SLOT,
    UNKNOWN_SLOT,
    Record,
    add_and_mark,
    add_to_each,
    add_weights,
    best_ranked,
    foresee_record,
    ranked,
    set_slot,
    slot_at,
    sum_over,
    take_marks,
    weigh,
)
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.intrinsics cimport lowest_bit, prefetch

import numpy as np

cdef enum:
    AHEAD = 8  # occurrences between asking for a sentence and using it
    BATCH = 256  # occurrences between two looks for Ctrl-C
    LONGEST = 1 << 13  # more positions than a sentence may have
    BLOCK_BITS = 6


cdef struct Column:  # by slot. They lie apart, so that a slot addresses each with no multiplication
    double *probs
    double *counts


cdef struct Choice:
    float posterior, likelihood
    int16_t position


cdef struct Likelihood:
    double log, factor


CHOICE = np.dtype(
    [("posterior", np.float32), ("likelihood", np.float32), ("position", np.int16)], align=True
)

# By offset from the diagonal, which is in the middle: 0 ranks first, then -1, 1, -2, 2 and so on.
cdef int64_t[2 * LONGEST] NEARNESS
cdef int offset
for offset in range(-LONGEST, LONGEST):
    NEARNESS[LONGEST + offset] = 0xFFFF - 2 * abs(offset) + (offset < 0)


@cython.boundscheck(False)  # an address is all that is taken, and there may be no words
cdef inline void foresee_sentence(
    const int32_t[::1] ids, const int64_t *offsets, const uint32_t *chosen, int64_t k, int64_t n
) noexcept nogil:
    """Ask for the words of a chosen sentence after number k, and the offset of a later one."""
    prefetch(offsets + chosen[min(k + AHEAD, n - 1)])
    cdef const int32_t *words = &ids[offsets[chosen[min(k + AHEAD // 2, n - 1)]]]
    prefetch(words)
    prefetch(words + 16)


def count_tokens(
    const int32_t[::1] ids, const int64_t[::1] offsets, const uint32_t[::1] chosen, int64_t n_words
):
    """How often each word occurs in the chosen sentences."""
    counts = np.zeros(n_words, np.int64)
    cdef int64_t[::1] count = counts
    cdef int64_t k, token
    with nogil:
        for k in range(chosen.shape[0]):
            foresee_sentence(ids, &offsets[0], &chosen[0], k, chosen.shape[0])
            for token in range(offsets[chosen[k]], offsets[chosen[k] + 1]):
                count[ids[token]] += 1
    return counts


def slots_of(ids, int32_t null):
    """From ids in a table, where an unknown word has the one after NULL."""
    return np.where(ids > null, UNKNOWN_SLOT, ids + FIRST_WORD).astype(np.uint32)


def record_sizes(source, const uint32_t[::1] slots):
    """For each pair, whether its record is wide, and its size in units of four bytes."""
    cdef const int32_t[::1] ids = source.ids
    cdef const int64_t[::1] offsets = source.offsets
    are_wide = np.zeros(offsets.shape[0] - 1, np.uint8)
    cdef uint8_t[::1] is_wide = are_wide
    cdef int64_t pair, token
    cdef uint32_t bits
    if np.max(slots, initial=0) >> 16:
        with nogil:
            for pair in range(is_wide.shape[0]):
                bits = 0
                for token in range(offsets[pair], offsets[pair + 1]):
                    bits |= slots[ids[token]]
                is_wide[pair] = bits >> 16 != 0
    return are_wide, sizeof(Record) // 4 + (2 + source.lengths // 4 * 2 << are_wide)


def blank_index(int64_t n_units, int64_t n_tokens):
    """The arrays of an `InvertedIndex`. Padding lets a loop look ahead with no test for the end."""
    n_places = n_tokens + AHEAD
    records = np.zeros(n_units + sizeof(Record), np.uint32)
    return records, np.zeros(n_places, np.uint32), np.zeros(n_places, np.uint16)


@cython.final
cdef class InvertedIndex:
    """A corpus indexed by target word. Its methods work on the words from `first` to `stop`.

    Each pair has a Record. An occurrence of a target word is the place of its pair's record, and
    its position in the target.
    """

    cdef uint32_t[::1] records, places
    cdef uint16_t[::1] positions
    cdef const int64_t[::1] word_starts
    cdef int32_t null

    def __init__(self, records, places, positions, word_starts, int32_t null):
        self.records, self.places, self.positions = records, places, positions
        self.word_starts, self.null = word_starts, null

    def enter(
        self,
        source,
        target,
        const uint32_t[::1] slots,
        const uint32_t[::1] shapes,
        const uint8_t[::1] is_wide,
        const uint32_t[::1] chosen,
        const int64_t[::1] places,
        int64_t[::1] cursors,
    ):
        """Write the records of the chosen pairs at their `places`, and index their target words."""
        cdef const int32_t[::1] source_ids = source.ids, target_ids = target.ids
        cdef const int64_t[::1] source_offsets = source.offsets, target_offsets = target.offsets
        cdef int64_t k, i, l, m, pair, occurrence, start, n = chosen.shape[0]
        cdef Record *record
        with nogil:
            for k in range(n):
                foresee_sentence(source_ids, &source_offsets[0], &chosen[0], k, n)
                foresee_sentence(target_ids, &target_offsets[0], &chosen[0], k, n)
                pair, record = chosen[k], <Record *>&self.records[places[k]]
                start = source_offsets[pair]
                record.l = l = source_offsets[pair + 1] - start
                record.shape, record.is_wide = shapes[pair], is_wide[pair]
                for i in range(l):
                    set_slot(record, i, slots[source_ids[start + i]])
                for i in range(l, l + 4 & ~3):
                    set_slot(record, i, NULL_SLOT + i - l)
                record.first_token = start = target_offsets[pair]
                record.m = m = target_offsets[pair + 1] - start
                for i in range(m):
                    occurrence = cursors[target_ids[start + i]]
                    cursors[target_ids[start + i]] += 1
                    self.places[occurrence], self.positions[occurrence] = places[k], i

    cdef inline const Record *record(self, int64_t occurrence) noexcept nogil:
        return <const Record *>&self.records[self.places[occurrence]]

    cdef inline const Record *visit(self, int64_t occurrence) noexcept nogil:
        """The record of an occurrence. That of a later one is fetched meanwhile."""
        cdef const Record *record = self.record(occurrence)
        foresee_record(self.record(occurrence + AHEAD), record)
        return record

    cdef inline Place place_of(self, int64_t occurrence) noexcept nogil:
        cdef const Record *record = self.record(occurrence)
        return Place(record.shape, record.l, record.m, self.positions[occurrence])

    cdef inline const double *weights(
        self, int64_t occurrence, Prior prior, double *scratch
    ) noexcept nogil:
        cdef Place place = self.place_of(occurrence + AHEAD // 2)
        prior.foresee(&place)
        place = self.place_of(occurrence)
        return prior.weights(&place, scratch)

    def most_pairs(self, int64_t first, int64_t stop):
        """An upper bound on the entries of these columns. A word's last pair is its longest."""
        cdef int64_t word, end, total = 0
        with nogil:
            for word in range(first, stop):
                end = self.word_starts[word + 1]
                if end > self.word_starts[word]:  # a shard lacks some words
                    total += 1 + min(
                        (end - self.word_starts[word]) * self.record(end - 1).l, self.null
                    )
        return total

    def discover(self, int64_t first, int64_t stop, int32_t[::1] sources, double[::1] counts):
        """Model 1's first E-step, which also finds the pairs of words that meet.

        It fills the start of two arrays of `most_pairs`, and returns the length of each column
        and the sums by source.
        """
        totals, lengths = np.zeros(self.null + 1), np.zeros(stop - first, np.int64)
        cdef double[::1] total = totals, spread = np.zeros(FIRST_WORD + self.null)
        cdef int64_t[::1] length = lengths
        cdef int64_t n_blocks = (spread.shape[0] >> BLOCK_BITS + 6) + 1 << 6
        cdef uint8_t[::1] marks = np.zeros(n_blocks << BLOCK_BITS, np.uint8)
        cdef uint8_t[::1] blocks = np.zeros(n_blocks, np.uint8)
        cdef int64_t word, occurrence, end, k, start, n = 0, work_done = 0
        cdef double *column = &spread[0]
        cdef const Record *record
        cdef bint is_frequent
        cdef double share
        with nogil:
            for word in range(first, stop):
                occurrence, end = self.word_starts[word], self.word_starts[word + 1]
                if occurrence == end:
                    continue
                is_frequent = 24 * (end - occurrence) > self.null  # then one scan beats marking
                while occurrence < end:
                    record, k = self.visit(occurrence), occurrence + 1
                    while k < end and self.record(k) == record:
                        k += 1
                    share, occurrence = (k - occurrence) / (record.l + 1.0), k
                    if is_frequent:
                        add_to_each(column, record, share)
                    else:
                        add_and_mark(column, record, share, &marks[0], &blocks[0], BLOCK_BITS)
                    poll_interrupt(&work_done, record.l)
                start = n
                if is_frequent:
                    for k in range(self.null):
                        sources[n] = k
                        n += column[FIRST_WORD + k] > 0
                else:
                    n += take_marked(&sources[n], &marks[0], &blocks[0], n_blocks)
                for k in range(start, n):
                    counts[k] = column[FIRST_WORD + sources[k]]
                    column[FIRST_WORD + sources[k]] = 0
                    total[sources[k]] += counts[k]
                sources[n], counts[n], column[NULL_SLOT] = self.null, column[NULL_SLOT], 0
                total[self.null] += counts[n]
                n += 1
                length[word - first] = n - start
        return lengths, totals

    def expect(
        self,
        int64_t first,
        int64_t stop,
        const int64_t[::1] starts,
        const int32_t[::1] sources,
        const double[::1] probs,
        double[::1] counts,
        Prior prior,
    ):
        """The E-step: add expected counts to `counts`, or if that is `probs`, overwrite it.

        Returns the counts summed by source word, the log-likelihood, and the prior's tally.
        """
        totals = np.zeros(self.null + 1)
        cdef double[::1] total = totals
        cdef double[:, ::1] spread = np.zeros((2, FIRST_WORD + self.null + 1))
        cdef double[:, ::1] scratch = np.empty((2, LONGEST))
        cdef Column column = Column(&spread[0, 0], &spread[1, 0])
        cdef Column by_id = Column(column.probs + FIRST_WORD, column.counts + FIRST_WORD)
        cdef Tally tally = Tally(0, 0)
        cdef Likelihood likelihood = Likelihood(0, 1)
        cdef int64_t word, k, start, end, work_done = 0
        cdef double count
        cdef bint adds = &counts[0] != &probs[0]
        with nogil:
            for word in range(first, stop):
                if self.word_starts[word] == self.word_starts[word + 1]:
                    continue
                for k in range(starts[word], starts[word + 1]):
                    by_id.probs[sources[k]] = probs[k]
                column.probs[NULL_SLOT], column.counts[NULL_SLOT] = by_id.probs[self.null], 0
                start = self.word_starts[word]
                while start < self.word_starts[word + 1]:
                    end = min(start + BATCH, self.word_starts[word + 1])
                    if prior.uniform:
                        self.count_uniform(column, start, end, &likelihood)
                    else:
                        self.count_weighted(
                            column, start, end, &likelihood, prior, &scratch[0, 0], &tally
                        )
                    poll_interrupt(&work_done, (end - start) * self.record(end - 1).l)
                    start = end
                by_id.counts[self.null] = column.counts[NULL_SLOT]
                for k in range(starts[word], starts[word + 1]):
                    count, by_id.counts[sources[k]] = by_id.counts[sources[k]] * probs[k], 0
                    total[sources[k]] += count
                    counts[k] = counts[k] + count if adds else count
        return totals, likelihood.log + log(likelihood.factor), tally.slope, tally.curvature

    cdef void count_uniform(
        self, Column column, int64_t start, int64_t end, Likelihood *so_far
    ) noexcept nogil:
        """Add each posterior, less its factor t, which is the same all down the corpus.

        A pair's additions come after the next pair's sum, so that none waits for its division.
        """
        cdef Likelihood likelihood = so_far[0]
        cdef const Record *last = NULL
        cdef const Record *record
        cdef int64_t occurrence
        cdef double total, share = 0, mean = 0, shares = 0
        for occurrence in range(start, end):
            record = self.visit(occurrence)
            if record != last:  # to Model 1, repeats within a pair are alike
                total = sum_over(column.probs, record)
                share, mean = 1 / total, total / (record.l + 1)
                if last:
                    add_to_each(column.counts, last, shares)
                last, shares = record, 0
            shares += share
            multiply(&likelihood, mean)
        add_to_each(column.counts, last, shares)
        so_far[0] = likelihood

    cdef void count_weighted(
        self,
        Column column,
        int64_t start,
        int64_t end,
        Likelihood *likelihood,
        Prior prior,
        double *scratch,
        Tally *tally,
    ) noexcept nogil:
        cdef double *shares = scratch + LONGEST
        cdef const double *weights
        cdef const Record *record
        cdef int64_t occurrence
        cdef double total
        cdef Place place
        for occurrence in range(start, end):
            record, place = self.visit(occurrence), self.place_of(occurrence)
            weights = self.weights(occurrence, prior, scratch)
            total = weigh(column.probs, record, weights, shares)
            add_weights(column.counts, record, weights, 1 / total)
            prior.count(&place, shares, 1 / total, tally)
            multiply(likelihood, total)

    def choose(
        self,
        int64_t first,
        int64_t stop,
        const int32_t[::1] columns,
        const int64_t[::1] starts,
        const int32_t[::1] sources,
        const double[::1] probs,
        Prior prior,
        Choice[::1] choices,
    ):
        """For each token: its best source position or -1, that one's posterior, and p(f_j | e).

        `columns` maps the corpus's target words to the table's, or to -1.
        """
        cdef double[::1] spread = np.zeros(FIRST_WORD + self.null + 1)
        cdef double[:, ::1] scratch = np.empty((2, LONGEST))
        cdef double *column = &spread[0]
        cdef int64_t word, occurrence, k, start, end, work_done = 0
        cdef const Record *record
        cdef bint is_searched
        with nogil:
            for word in range(first, stop):
                start = end = 0
                if columns[word] >= 0 and self.word_starts[word] < self.word_starts[word + 1]:
                    start, end = starts[columns[word]], starts[columns[word] + 1]
                # For a few sentences, searching a long column beats spreading it.
                is_searched = end - start > 400 * (
                    self.word_starts[word + 1] - self.word_starts[word]
                )
                if not is_searched:
                    for k in range(start, end):
                        column[FIRST_WORD + sources[k]] = probs[k]
                    column[NULL_SLOT] = column[FIRST_WORD + self.null]
                for occurrence in range(self.word_starts[word], self.word_starts[word + 1]):
                    record, k = self.visit(occurrence), occurrence + AHEAD // 2
                    prefetch(&choices[0] + self.record(k).first_token + self.positions[k])
                    if is_searched:
                        self.search(&sources[start], &probs[start], end - start, record, column)
                    choices[record.first_token + self.positions[occurrence]] = self.choice(
                        occurrence, column, prior, &scratch[0, 0]
                    )
                    if is_searched:
                        for k in range(record.l + 1):
                            column[slot_at(record, k)] = 0
                    poll_interrupt(&work_done, record.l)
                if is_searched:
                    continue
                if 8 * (end - start) > self.null:
                    memset(column, 0, spread.shape[0] * sizeof(double))
                else:
                    for k in range(start, end):
                        column[FIRST_WORD + sources[k]] = 0

    cdef inline Choice choice(
        self, int64_t occurrence, const double *column, Prior prior, double *scratch
    ) noexcept nogil:
        cdef Place place = self.place_of(occurrence)
        cdef double *shares = scratch + LONGEST
        cdef const double *weights = NULL
        cdef double total, likelihood
        cdef int i
        if prior.uniform:
            total = weigh(column, self.record(occurrence), NULL, shares)
            likelihood = total / (place.l + 1)
        else:
            weights = self.weights(occurrence, prior, scratch)
            total = likelihood = weigh(column, self.record(occurrence), weights, shares)
        if total == 0:  # the table knows nothing, so position decides
            for i in range(place.l + 1):
                shares[i] = weights[i] if weights else 1
                total += shares[i]
            shares[place.l] = 0
        i = best_position(shares, &place)
        return Choice(shares[i] / total if total else 0, likelihood, i if i < place.l else -1)

    cdef void search(
        self,
        const int32_t *sources,
        const double *probs,
        int64_t n_entries,
        const Record *record,
        double *column,
    ) noexcept nogil:
        """Spread only the entries that one record needs."""
        cdef int64_t k, low, n, slot, source
        for k in range(record.l + 1):
            slot, low, n = slot_at(record, k), 0, n_entries
            source = self.null if slot == NULL_SLOT else slot - FIRST_WORD
            while n > 1:
                low += n // 2 if sources[low + n // 2] <= source else 0
                n -= n // 2
            if sources[low] == source:
                column[slot] = probs[low]


cdef inline void multiply(Likelihood *likelihood, double factor) noexcept nogil:
    likelihood.factor *= factor
    if likelihood.factor < 1e-150:  # one log serves many tokens
        likelihood[0] = Likelihood(likelihood.log + log(likelihood.factor), 1)


cdef inline int best_position(const double *shares, const Place *place) noexcept nogil:
    """Ties go to a real word, and then to the one nearest the diagonal. NULL is last."""
    cdef int centre = (2 * place.j + 1) * place.l // (2 * place.m)
    cdef int64_t best = best_ranked(shares, &NEARNESS[LONGEST - centre], place.l)
    cdef int away = 0xFFFF - (best & 0xFFFF)
    cdef int i = centre + (away >> 1 ^ -(away & 1))
    return place.l if ranked(shares[place.l], 0) > best else i


cdef int64_t take_marked(
    int32_t *ids, uint8_t *marks, uint8_t *blocks, int64_t n_blocks
) noexcept nogil:
    """Clear the marks, list the words that had one in order, and return their number."""
    cdef int64_t group, first, n = 0
    cdef uint64_t used, bits
    memset(marks, 0, FIRST_WORD)
    for group in range(n_blocks >> 6):
        used = take_marks(blocks + 64 * group)
        while used:
            first, used = 64 * group + lowest_bit(used) << BLOCK_BITS, used & used - 1
            bits = take_marks(marks + first)
            while bits:
                ids[n], bits = first + lowest_bit(bits) - FIRST_WORD, bits & bits - 1
                n += 1
    return n
