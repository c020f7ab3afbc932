"""The E-step and Viterbi alignment of IBM Models 1 and 2 (Brown et al. 1993).

    p(f_j | e) = sum over i of q(i | j, l, m) * t(f_j | e_i)

Each term's share of that sum is its link's posterior, which the E-step adds to the expected count
of the word pair. A pair of sentences with l source and m target words costs O(l * m).

The corpus is traversed by target word, through an inverted index, not by sentence. A word's column
of t is scattered into an array indexed by source id, and then all its occurrences are visited. So a
cell (a pair of positions) costs two loads, with no hashing, and threads that take different words
share no entry of t.

The table is stored by columns: `starts` (one for each target word, and an end), `sources`
(ascending within a column; NULL has the id after the last word) and `probs`.
"""

cimport cython
from libc.math cimport log
from libc.stdint cimport int16_t, int32_t, int64_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from seqmodels._core.align.priors cimport Place, Prior, Tally
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.base.intrinsics cimport lowest_bit, prefetch

import numpy as np

cdef enum:
    AHEAD = 8  # occurrences between asking for a sentence and using it
    BATCH = 32  # occurrences whose records stay in the first-level cache
    LONGEST = 1 << 13  # more positions than a sentence may have


cdef struct Column:  # apart, so that an id addresses each with no multiplication
    double *probs
    double *counts


cdef struct Record:
    int64_t first_token
    uint32_t shape
    uint16_t l, m


cdef inline int32_t *ids_of(const Record *record) noexcept nogil:
    return <int32_t *>(record + 1)


cdef inline int64_t padded(int64_t l) noexcept nogil:
    return (l + 4) & ~3


cdef struct Choice:
    int position
    double posterior, likelihood


cdef struct Likelihood:
    double log, factor


cdef union Bits:
    double value
    uint64_t bits


# By offset from the diagonal, which is in the middle: 0 ranks first, then -1, 1, -2, 2 and so on.
cdef uint16_t[2 * LONGEST] NEARNESS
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


def blank_index(int64_t n_units, int64_t n_tokens):
    """The arrays of an `InvertedIndex`. Padding lets a loop look ahead with no test for the end."""
    n_places = n_tokens + AHEAD
    records = np.empty((n_units + 1, 4), np.int32)
    return records, np.zeros(n_places, np.uint32), np.zeros(n_places, np.uint16)


@cython.final
cdef class InvertedIndex:
    """A corpus indexed by target word. Its methods work on the words from `first` to `stop`.

    Each pair has a record: a header, then its source ids, NULL, and up to a multiple of four,
    ids that no word has. An occurrence of a target word is
    the place of its record, in units of 16 bytes, and its position in the target.
    """

    cdef int32_t[:, ::1] records
    cdef const int64_t[::1] word_starts
    cdef uint32_t[::1] places
    cdef uint16_t[::1] positions
    cdef int32_t null

    def __init__(self, records, places, positions, word_starts, int32_t null):
        self.records, self.places, self.positions = records, places, positions
        self.word_starts, self.null = word_starts, null

    def enter(
        self,
        source,
        target,
        const int32_t[::1] renumbered,
        const uint32_t[::1] shapes,
        const uint32_t[::1] chosen,
        int64_t place,
        int64_t[::1] cursors,
    ):
        """Write the records of the chosen pairs from `place` on, and index their target words."""
        cdef const int32_t[::1] source_ids = source.ids, target_ids = target.ids
        cdef const int64_t[::1] source_offsets = source.offsets, target_offsets = target.offsets
        cdef int64_t k, i, pair, slot, start, n = chosen.shape[0]
        cdef Record *record
        with nogil:
            for k in range(n):
                foresee_sentence(source_ids, &source_offsets[0], &chosen[0], k, n)
                foresee_sentence(target_ids, &target_offsets[0], &chosen[0], k, n)
                pair, record = chosen[k], <Record *>&self.records[place, 0]
                start = source_offsets[pair]
                record.shape, record.first_token = shapes[pair], target_offsets[pair]
                record.l = source_offsets[pair + 1] - start
                record.m = target_offsets[pair + 1] - record.first_token
                for i in range(record.l):
                    ids_of(record)[i] = renumbered[source_ids[start + i]]
                for i in range(record.l, padded(record.l)):
                    ids_of(record)[i] = self.null + i - record.l
                for i in range(record.m):
                    slot = cursors[target_ids[record.first_token + i]]
                    cursors[target_ids[record.first_token + i]] += 1
                    self.places[slot], self.positions[slot] = place, i
                place += 1 + padded(record.l) // 4

    cdef inline const Record *record(self, int64_t occurrence) noexcept nogil:
        return <const Record *>&self.records[0, 0] + self.places[occurrence]

    cdef inline const Record *visit(self, int64_t occurrence) noexcept nogil:
        """The record of an occurrence. That of a later one is fetched meanwhile."""
        cdef const char *later = <const char *>self.record(occurrence + AHEAD)
        prefetch(later)
        prefetch(later + 64)
        prefetch(later + 128)
        return self.record(occurrence)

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

    cdef inline int repeats(self, int64_t occurrence, int64_t end) noexcept nogil:
        """How many occurrences from this one on lie in one pair. To Model 1 they are alike."""
        cdef int n = 1
        while occurrence + n < end and self.places[occurrence + n] == self.places[occurrence]:
            n += 1
        return n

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

    def discover(self, int64_t first, int64_t stop):
        """Model 1's first E-step, which also finds the pairs of words that meet.

        Returns the length of each column, the sources, their counts, and the sums by source.
        """
        cdef int64_t most = self.most_pairs(first, stop)
        totals = np.zeros(self.null + 1)
        cdef double[::1] total = totals
        lengths = np.empty(stop - first, np.int64)
        all_sources, all_counts = np.empty(most + 1, np.int32), np.empty(most)
        cdef int64_t[::1] length = lengths
        cdef int32_t[::1] sources = all_sources
        cdef double[::1] counts = all_counts
        cdef double[::1] spread = np.zeros(self.null + 4)
        cdef uint64_t[::1] bits = np.zeros(self.null // 64 + 1, np.uint64)
        cdef uint64_t[::1] used = np.zeros(self.null // 4096 + 1, np.uint64)
        cdef int64_t word, occurrence, end, i, n, start = 0, work_done = 0
        cdef double *column = &spread[0]
        cdef int32_t *found
        cdef const Record *record
        cdef bint frequent
        cdef int times
        with nogil:
            for word in range(first, stop):
                found, n = &sources[start], 0
                occurrence, end = self.word_starts[word], self.word_starts[word + 1]
                frequent = 24 * (end - occurrence) > self.null  # then one scan beats keeping track
                while occurrence < end:
                    record, times = self.visit(occurrence), self.repeats(occurrence, end)
                    if not frequent:
                        mark(ids_of(record), record.l + 1, &bits[0], &used[0])
                    add_to(column, record, times / (record.l + 1.0))
                    occurrence += times
                    poll_interrupt(&work_done, record.l)
                if frequent:
                    for i in range(self.null + 1):
                        found[n] = i
                        n += column[i] > 0
                else:
                    n = take_marked(found, &bits[0], &used[0], used.shape[0])
                for i in range(n):
                    counts[start + i], column[found[i]] = column[found[i]], 0
                    total[found[i]] += counts[start + i]
                length[word - first] = n
                start += n
        return lengths, all_sources[:start], all_counts[:start], totals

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
        cdef double[:, ::1] spread = np.empty((2, self.null + 4))
        cdef double[:, ::1] scratch = np.empty((2, LONGEST))
        cdef Column column = Column(&spread[0, 0], &spread[1, 0])
        cdef Tally tally = Tally(0, 0)
        cdef Likelihood likelihood = Likelihood(0, 1)
        cdef int64_t word, k, start, end, work_done = 0
        cdef double count
        cdef bint adds = &counts[0] != &probs[0]
        spread[:, self.null:] = 0
        with nogil:
            for word in range(first, stop):
                if self.word_starts[word] == self.word_starts[word + 1]:
                    continue
                for k in range(starts[word], starts[word + 1]):
                    column.probs[sources[k]], column.counts[sources[k]] = probs[k], 0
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
                for k in range(starts[word], starts[word + 1]):
                    count = column.counts[sources[k]] * probs[k]
                    counts[k] = counts[k] + count if adds else count
                    total[sources[k]] += count
        return totals, likelihood.log + log(likelihood.factor), tally.slope, tally.curvature

    cdef void count_uniform(
        self, Column column, int64_t start, int64_t end, Likelihood *likelihood
    ) noexcept nogil:
        """Add each posterior, less its factor t, which is the same all down the corpus.

        All the sums come first, so that no addition waits for its division.
        """
        cdef const Record *records[BATCH]
        cdef double shares[BATCH]
        cdef const Record *record = NULL
        cdef const int32_t *ids
        cdef int64_t occurrence, i, n = 0
        cdef double total, share = 0, mean = 0
        for occurrence in range(start, end):
            if self.visit(occurrence) != record:  # to Model 1, repeats within a pair are alike
                record = records[n] = self.record(occurrence)
                ids, total, i = ids_of(record), 0, 0
                while i <= record.l:
                    total += (column.probs[ids[i]] + column.probs[ids[i + 1]]) + (
                        column.probs[ids[i + 2]] + column.probs[ids[i + 3]]
                    )
                    i += 4
                share, mean, shares[n] = 1 / total, total / (record.l + 1), 0
                n += 1
            shares[n - 1] += share
            multiply(likelihood, mean)
        for i in range(n):
            add_to(column.counts, records[i], shares[i])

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
        cdef const int32_t *ids
        cdef int64_t occurrence, i
        cdef double total, scale
        cdef Place place
        for occurrence in range(start, end):
            ids, place = ids_of(self.visit(occurrence)), self.place_of(occurrence)
            weights, total, i = self.weights(occurrence, prior, scratch), 0, 0
            while i < place.l:
                shares[i] = weights[i] * column.probs[ids[i]]
                shares[i + 1] = weights[i + 1] * column.probs[ids[i + 1]]
                total += shares[i] + shares[i + 1]
                i += 2
            if i == place.l:
                shares[i] = weights[i] * column.probs[ids[i]]
                total += shares[i]
            scale = 1 / total
            for i in range(place.l + 1):
                column.counts[ids[i]] += weights[i] * scale
            prior.count(&place, shares, scale, tally)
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
        int16_t[::1] choices,
        float[::1] posteriors,
        float[::1] likelihoods,
    ):
        """For each token: its best source position or -1, that one's posterior, and p(f_j | e).

        `columns` maps the corpus's target words to the table's, or to -1. Unknown source words
        have the id after NULL.
        """
        cdef double[::1] spread = np.zeros(self.null + 2)
        cdef double[::1] scratch = np.empty(LONGEST)
        cdef int64_t word, occurrence, k, start, end, token, work_done = 0
        cdef const int32_t *ids
        cdef const double *weights = NULL
        cdef double *column = &spread[0]
        cdef const Record *record
        cdef Choice choice
        cdef Place place
        cdef bint searched
        with nogil:
            for word in range(first, stop):
                start = end = 0
                if columns[word] >= 0:
                    start, end = starts[columns[word]], starts[columns[word] + 1]
                # For a few sentences, searching a long column beats spreading it.
                searched = end - start > 400 * (self.word_starts[word + 1] - self.word_starts[word])
                if not searched:
                    for k in range(start, end):
                        column[sources[k]] = probs[k]
                for occurrence in range(self.word_starts[word], self.word_starts[word + 1]):
                    record, place = self.visit(occurrence), self.place_of(occurrence)
                    ids, token = ids_of(record), record.first_token + place.j
                    prefetch(&choices[token])
                    prefetch(&posteriors[token])
                    prefetch(&likelihoods[token])
                    if searched:
                        search(&sources[start], &probs[start], end - start, record, column)
                    if prior.uniform:
                        choice = best_link(column, ids, NULL, &place)
                    else:
                        weights = self.weights(occurrence, prior, &scratch[0])
                        choice = best_link(column, ids, weights, &place)
                    likelihoods[token] = choice.likelihood
                    if choice.likelihood == 0:  # the table knows nothing, so position decides
                        choice = best_link(NULL, ids, weights, &place)
                    choices[token], posteriors[token] = choice.position, choice.posterior
                    if searched:
                        for k in range(place.l + 1):
                            column[ids[k]] = 0
                    poll_interrupt(&work_done, place.l)
                if searched:
                    continue
                if 8 * (end - start) > self.null:
                    memset(column, 0, (self.null + 1) * sizeof(double))
                else:
                    for k in range(start, end):
                        column[sources[k]] = 0


cdef inline void multiply(Likelihood *likelihood, double factor) noexcept nogil:
    likelihood.factor *= factor
    if likelihood.factor < 1e-150:  # one log serves many tokens
        likelihood[0] = Likelihood(likelihood.log + log(likelihood.factor), 1)


cdef inline void add_to(double *counts, const Record *record, double share) noexcept nogil:
    cdef const int32_t *ids = ids_of(record)
    cdef const int32_t *end = ids + padded(record.l)
    while ids < end:
        counts[ids[0]] += share
        counts[ids[1]] += share
        counts[ids[2]] += share
        counts[ids[3]] += share
        ids += 4


cdef inline double share_of(
    const double *column, const int32_t *ids, const double *weights, int64_t i
) noexcept nogil:
    return (column[ids[i]] if column else 1) * (weights[i] if weights else 1)


cdef inline uint64_t ranked(Bits share, uint16_t nearness) noexcept nogil:
    """Rounded, not cut: 1 and the double just below it must tie."""
    return (share.bits + 0x8000) & ~<uint64_t>0xFFFF | nearness


cdef inline Choice best_link(
    const double *column, const int32_t *ids, const double *weights, const Place *place
) noexcept nogil:
    """A missing column counts as all ones, less NULL; missing weights count as uniform.

    Positive doubles order as their bits do. With the last 16 bits given over to the nearness
    of the diagonal, one integer maximum finds the best position and breaks its ties.
    """
    cdef int centre = (2 * place.j + 1) * place.l // (2 * place.m), away
    cdef const uint16_t *nearness = &NEARNESS[LONGEST - centre]
    cdef Bits share, odd, best
    cdef double total = 0
    cdef int64_t i = 0
    best.bits = 0
    while i + 1 < place.l:  # two at a time, or each sum would wait for the last
        share.value = share_of(column, ids, weights, i)
        odd.value = share_of(column, ids, weights, i + 1)
        total += share.value + odd.value
        best.bits = max(best.bits, max(ranked(share, nearness[i]), ranked(odd, nearness[i + 1])))
        i += 2
    if i < place.l:
        share.value = share_of(column, ids, weights, i)
        total += share.value
        best.bits = max(best.bits, ranked(share, nearness[i]))
    away = 0xFFFF - (best.bits & 0xFFFF)
    i = centre + (away // 2 if away % 2 == 0 else -(away + 1) // 2)
    best.value = share_of(column, ids, weights, i)
    share.value = share_of(column, ids, weights, place.l)
    total += share.value
    if column and ranked(share, 0) > ranked(best, 0):
        i, best = -1, share
    return Choice(
        i, best.value / total if total else 0, total if weights else total / (place.l + 1)
    )


cdef void search(
    const int32_t *sources,
    const double *probs,
    int64_t n_entries,
    const Record *record,
    double *column,
) noexcept nogil:
    """Spread only the entries that one record needs."""
    cdef const int32_t *ids = ids_of(record)
    cdef int64_t k, low, n
    for k in range(record.l + 1):
        low, n = 0, n_entries
        while n > 1:
            low += n // 2 if sources[low + n // 2] <= ids[k] else 0
            n -= n // 2
        if sources[low] == ids[k]:
            column[ids[k]] = probs[low]


cdef inline void mark(const int32_t *ids, int64_t n, uint64_t *bits, uint64_t *used) noexcept nogil:
    """Add ids to a bitmap. `used` has a bit for each word of `bits`."""
    cdef int64_t k
    cdef uint64_t first_used = 0  # most ids are low, and each would wait for the last in memory
    for k in range(n):
        bits[ids[k] >> 6] |= <uint64_t>1 << (ids[k] & 63)
        if ids[k] >> 12:
            used[ids[k] >> 12] |= <uint64_t>1 << (ids[k] >> 6 & 63)
        else:
            first_used |= <uint64_t>1 << (ids[k] >> 6)
    used[0] |= first_used


cdef int64_t take_marked(
    int32_t *ids, uint64_t *bits, uint64_t *used, int64_t n_used
) noexcept nogil:
    """Empty the bitmap into `ids`, in order, and return their number."""
    cdef int64_t group, part, n = 0
    for group in range(n_used):
        while used[group]:
            part = 64 * group + lowest_bit(used[group])
            used[group] &= used[group] - 1
            while bits[part]:
                ids[n] = 64 * part + lowest_bit(bits[part])
                bits[part] &= bits[part] - 1
                n += 1
    return n
