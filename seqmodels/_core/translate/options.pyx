"""Translation options: the phrase pairs for each span of a sentence, scored out of context.

The head of a target phrase is its first n - 1 words, whose probability under an n-gram language
model depends on what came before. The rest scores the same anywhere, so it is scored here, once.
The best estimate among a span's options is the basis of the decoder's future cost.

For N source words and source phrases of up to L words, there are O(N * L) look-ups in the table.
Each entry found costs at most one step of the language model for each of its target words.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport qsort

from seqmodels._core.base.buffer cimport reserve
from seqmodels._core.base.cutoff cimport Cutoff, best_first, cutoff_at, offer
from seqmodels._core.base.interrupt cimport poll_interrupt
from seqmodels._core.graph.automaton cimport END, NgramArc, sketch_of, step
from seqmodels._core.translate.phrases cimport Run

import numpy as np

# A word that is impossible with nothing before it may be possible after something.
cdef double LEAST_ESTIMATE = -100
cdef int64_t WORTH_KEEPING = 100  # entries of one phrase, from which the choice is remembered


@cython.final
cdef class Scorer:
    """`symbols` has the language model's symbol for each target word of the table, and then all
    its symbols in order. `ceilings` has the highest weight that it gives each in any context.
    """

    def __init__(self, table, lm, start, order, ends, symbols, ceilings, weights):
        """`weights` has those of the table's scores, and then those of the struct."""
        self.table, self.lm, self.start, self.history, self.ends = table, lm, start, order - 1, ends
        *table_weights, lm_weight, distortion, word_count, phrase_count, unknown = weights
        self.symbols, self.ceilings, self.table_weights = symbols, ceilings, np.array(table_weights)
        self.weights = Weights(lm_weight, distortion, word_count, phrase_count, unknown)
        self.chosen = {}


@cython.final
cdef class Options:
    """Each span keeps the `most` options with the best estimates, in order of their bounds."""

    def __init__(self, Scorer scorer, const int32_t[::1] words, passed, int64_t most, make_room):
        """`passed` has, for each word, the index into `symbols` that it has as a target word."""
        self.scorer, self.passed, self.length = scorer, passed, words.shape[0]
        self.buffer, self.heap = Buffer(make_room), Buffer(make_room)
        self.stride = min(scorer.table.longest, self.length)
        cdef int32_t start, width
        cdef int64_t span
        make_room(16 * self.length * self.stride)
        self.firsts = np.zeros(self.length * self.stride + 1, np.int64)
        self.estimates = np.full(self.length * self.stride, -np.inf)
        with nogil:
            for start in range(self.length):
                for width in range(1, self.stride + 1):
                    span = span_of(self, start, width)
                    if start + width <= self.length:
                        self.gather(&words[start], start, start + width, most)
                    self.firsts[span + 1] = self.n_options

    cdef int gather(
        self, const int32_t *words, int32_t start, int32_t stop, int64_t most
    ) except -1 nogil:
        cdef int64_t entry, k, first = self.n_options
        cdef Weights weights = self.scorer.weights
        self.choose(words, start, stop, most)
        poll_interrupt(&self.work_done, 200 + stop - start)
        if self.n_options == first and stop == start + 1:
            self.add(
                -1, weights.phrase_count + weights.word_count + weights.unknown,
                &self.passed[start], 1, start, stop,
            )
        if self.n_options == first:
            return 0
        cdef int64_t span = span_of(self, start, stop - start)
        cdef Option *option
        for entry in range(first, self.n_options):
            option = self.all + entry
            self.estimates[span] = max(self.estimates[span], option.rank.score)
            option.rank.score = option.score
            for k in range(option.n_head):
                option.rank.score += weighed(
                    weights.lm, self.scorer.ceilings[self.scorer.symbols[option.words[k]]]
                )
        qsort(self.all + first, self.n_options - first, sizeof(Option), best_first)
        self.widest = max(self.widest, stop - start)
        return 0

    cdef int choose(
        self, const int32_t *words, int32_t start, int32_t stop, int64_t most
    ) except -1 nogil:
        """Add the best entries that the table has for these words."""
        cdef int64_t entry, first = self.n_options
        cdef Run run = Run(0, 0, 0)
        cdef Cutoff cutoff = cutoff_at(most)
        if not self.scorer.table.next_run(words, stop - start, &run):
            return 0
        cdef int64_t key = run.first
        cdef bint is_common = run.stop - run.first > max(most, WORTH_KEEPING)
        if is_common and self.recall(key, start, stop):
            return 0
        while True:
            for entry in range(run.first, run.stop):
                self.consider(entry, start, stop, &cutoff)
            if not self.scorer.table.next_run(words, stop - start, &run):
                break
        if self.n_options - first > most:
            qsort(self.all + first, self.n_options - first, sizeof(Option), best_first)
            self.n_options = first + most
        return self.remember(key, first) if is_common else 0

    cdef int remember(self, int64_t key, int64_t first) except -1 with gil:
        self.scorer.chosen[key] = [self.all[k].rank.serial for k in range(first, self.n_options)]
        return 0

    cdef int recall(self, int64_t key, int32_t start, int32_t stop) except -1 with gil:
        """Add the entries that this phrase kept when it was last met, if it has been."""
        cdef Cutoff none = cutoff_at(1 << 40)
        for entry in self.scorer.chosen.get(key, ()):
            self.consider(entry, start, stop, &none)
        return none.size > 0

    cdef int consider(
        self, int64_t entry, int32_t start, int32_t stop, Cutoff *cutoff
    ) except -1 nogil:
        cdef const int64_t *offsets = &self.scorer.table.target_offsets[entry]
        cdef const int32_t *words = &self.scorer.table.targets[0] + offsets[0]
        cdef int64_t k, n_words = offsets[1] - offsets[0]
        cdef double score = self.scorer.weights.word_count * n_words
        score += self.scorer.weights.phrase_count
        for k in range(self.scorer.table_weights.shape[0]):
            score += self.scorer.table_weights[k] * self.scorer.table.log_probs[entry, k]
        # The language model only lowers it. A probability of 0 fails, whatever its weight.
        if cutoff.floor < score < INFINITY:
            score = self.add(entry, score, words, n_words, start, stop)
            self.n_options -= score < cutoff.floor
            offer(cutoff, self.heap, score)
        return poll_interrupt(&self.work_done, 100)

    cdef double add(
        self, int64_t entry, double score, const int32_t *words, int32_t n_words, int32_t start,
        int32_t stop,
    ) except? 0 nogil:
        """Returns its estimate, which is its rank for now."""
        cdef int32_t k, n_head = min(n_words, self.scorer.history)
        cdef double head = 0, weight = self.scorer.weights.lm
        cdef NgramArc arc = NgramArc(0, 0, 0)
        for k in range(n_words):
            arc = step(self.scorer.lm.contexts, arc.target, self.scorer.symbols[words[k]])
            if k < n_head:
                head += weight * max(arc.weight, LEAST_ESTIMATE)
            else:
                score += weighed(weight, arc.weight)
        self.all = <Option *>reserve(self.buffer, (self.n_options + 1) * sizeof(Option))
        self.all[self.n_options] = Option(
            Rank(score + head, entry), score, words, sketch_of(self.scorer.symbols[words[0]]),
            n_words, n_head, arc.target, start, stop,
        )
        self.n_options += 1
        return score + head

    def phrase(self, int64_t number):
        """An option's span, and its target words; or None for them, if it passes through."""
        cdef Option option = self.all[number]
        words = [option.words[k] for k in range(option.n_words)]
        return option.start, option.stop, words if option.rank.serial >= 0 else None

    def parts(self, list numbers):
        """What each weight multiplies, in a derivation with these options."""
        cdef int64_t number, k, end = 0, jumps = 0, n_words = 0, n_unknown = 0
        cdef Scorer scorer = self.scorer
        cdef NgramArc arc = NgramArc(0, scorer.start, 0)
        cdef double lm = 0
        cdef Option option
        cdef list scores = [0.0] * scorer.table_weights.shape[0]
        for number in numbers:
            option = self.all[number]
            for k in range(len(scores) if option.rank.serial >= 0 else 0):
                scores[k] += scorer.table.log_probs[option.rank.serial, k]
            for k in range(option.n_words):
                arc = step(scorer.lm.contexts, arc.target, scorer.symbols[option.words[k]])
                lm += arc.weight
            jumps, end = jumps + abs(option.start - end), option.stop
            n_words, n_unknown = n_words + option.n_words, n_unknown + (option.rank.serial < 0)
        if scorer.ends:
            lm += step(scorer.lm.contexts, arc.target, END).weight
        return [*scores, lm, -jumps, n_words, len(numbers), n_unknown]
