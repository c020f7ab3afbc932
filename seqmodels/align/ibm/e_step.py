"""The E-step, M-step and decoding of IBM Models 1 and 2, run over a corpus on all cores."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.align import ibm
from seqmodels._core.align.columns import scale_by_source
from seqmodels._core.align.priors import Prior
from seqmodels._core.base.arrays import Floats, Ids, Offsets, Span, offsets_of, spans
from seqmodels._core.base.threads import ordered_map, run_all
from seqmodels.align.base import Choices
from seqmodels.align.ibm.positions import NO_COUNTS, Expectation, PositionModel
from seqmodels.align.table import TranslationTable
from seqmodels.corpus.bitext import TOO_LARGE_REMEDY
from seqmodels.corpus.side import Sides
from seqmodels.runtime.memory import affordable, require_memory, return_freed_memory, too_large
from seqmodels.runtime.progress import Advance

Result = TypeVar("Result")

_CELLS_PER_CHUNK = 1 << 21
_ENTRIES_PER_CHUNK = 1 << 19
_BYTES_PER_ENTRY = 12


class IbmEStep:
    """A corpus indexed by target word, and cut into runs of words of about equal work.

    If it is one shard of a larger corpus, `n_in_all` is the number of pairs in that.
    """

    def __init__(
        self,
        corpus: Sides,
        threads: int | None,
        table: TranslationTable | None = None,
        n_in_all: int = 0,
    ) -> None:
        self._corpus, self._n_in_all = corpus, n_in_all or corpus.n_pairs
        self.source, self.target, self._threads = corpus.source, corpus.target, threads
        words = self.source.vocabulary if table is None else table.source_words
        null = len(words)
        n_bytes = 4 * self.source.n_tokens + 20 * self.target.n_tokens + 60 * corpus.n_pairs
        require_memory(n_bytes, "indexing the corpus", TOO_LARGE_REMEDY)
        self._word_starts = offsets_of(self.target.counts)
        self._kernel = self._indexed(self.source.ids_in(words, null + 1), null)
        self.source.spool.rest()
        self.target.spool.rest()
        n_cells = int(corpus.cells().sum())
        # Each run sets up an array over the source words, and that must stay a small part of it.
        n_runs = n_cells / max(_CELLS_PER_CHUNK, 64 * null)
        self._runs = spans(self._word_starts, self.target.n_tokens / max(n_runs, 1))

    def discover(self, advance: Advance) -> tuple[TranslationTable, Expectation]:
        """Model 1's first E-step, which builds the table from the word pairs that co-occur."""
        return_freed_memory()
        n_words, n_tokens = len(self.target.vocabulary), self.target.n_tokens
        most = self._kernel.most_pairs(0, n_words)
        # Pages that are never written cost nothing, so reserve the most that could be needed.
        capacity = affordable(most, _BYTES_PER_ENTRY)
        sources, counts = np.empty(capacity, np.int32), np.empty(capacity)
        lengths, totals = np.empty(n_words, np.int64), np.zeros(len(self.source.vocabulary) + 1)
        end = 0
        for run, part in self._each_run(lambda run: self._kernel.discover(*run), advance):
            start, end = end, end + len(part[1])
            if end > capacity:
                needed = (end + self._kernel.most_pairs(run[1], n_words) // 2) * _BYTES_PER_ENTRY
                raise too_large(needed, capacity * _BYTES_PER_ENTRY, "the table", TOO_LARGE_REMEDY)
            lengths[run[0] : run[1]], sources[start:end], counts[start:end] = part[:3]
            totals += part[3]
        return_freed_memory()
        vocabularies = self.source.vocabulary, self.target.vocabulary
        for array in (sources, counts):
            array.resize(end, refcheck=False)
        table = TranslationTable(*vocabularies, offsets_of(lengths), sources, counts, totals)
        return table, Expectation(totals, -n_tokens * math.log(n_words), 0, 0, NO_COUNTS)

    def expect(
        self, table: TranslationTable, positions: PositionModel, advance: Advance
    ) -> Expectation:
        """The E-step. The counts overwrite `table.probs`: a second table would not fit."""
        prior, position_counts = positions.counting(self._corpus, self._n_in_all)

        def count(run: Span) -> tuple[Floats, float, float, float]:
            return self._kernel.expect(*run, table.starts, table.sources, table.probs, prior)

        totals, sums = np.zeros(table.null + 1), np.zeros(3)
        for _, part in self._each_run(count, advance):
            totals += part[0]
            sums += part[1:]
        return Expectation(totals, sums[0], sums[1], sums[2], position_counts)

    def choose(self, table: TranslationTable, prior: Prior, advance: Advance) -> Choices:
        columns = self.target.ids_in(table.target_words, -1)
        positions = np.empty(self.target.n_tokens, np.int16)
        posteriors = np.empty(self.target.n_tokens, np.float32)
        likelihoods = np.empty_like(posteriors)
        entries = columns, table.starts, table.sources, table.probs
        arguments: tuple[Any, ...] = *entries, prior, positions, posteriors, likelihoods

        def choose(run: Span) -> None:
            self._kernel.choose(*run, *arguments)

        deque(self._each_run(choose, advance), maxlen=0)
        # An unknown word counts as a very rare one, or it alone would decide the score.
        np.log(np.maximum(likelihoods, 1e-7, out=likelihoods), out=likelihoods)
        return Choices.scored(positions, posteriors, self.target.sums(likelihoods), self.target)

    def _indexed(self, source_ids: Ids, null: int) -> ibm.InvertedIndex:
        # Pairs go by source length, so that the processor foresees where each loop ends.
        order = np.argsort(self.source.lengths.astype(np.uint16), kind="stable").astype(np.uint32)
        places = offsets_of(2 + self.source.lengths[order] // 4)
        kernel = ibm.InvertedIndex(places[-1], self._word_starts, null)
        target, n_words = self.target, len(self.target.vocabulary)
        runs = spans(offsets_of(target.lengths[order]), max(1 << 19, 8 * n_words))

        def count(run: Span) -> Offsets:
            return ibm.count_tokens(target.ids, target.offsets, order[slice(*run)], n_words)

        def jobs() -> Iterator[tuple[NDArray[np.uint32], int, Offsets]]:
            cursors = self._word_starts[:-1]
            for run, counts in zip(runs, ordered_map(count, runs, self._threads), strict=True):
                yield order[slice(*run)], places[run[0]], cursors.copy()
                cursors = cursors + counts

        run_all(
            lambda job: kernel.enter(self.source, target, source_ids, *job), jobs(), self._threads
        )
        return kernel

    def _each_run(
        self, work: Callable[[Span], Result], advance: Advance
    ) -> Iterator[tuple[Span, Result]]:
        for run, result in zip(
            self._runs, ordered_map(work, self._runs, self._threads), strict=True
        ):
            yield run, result
            advance(
                int(self._word_starts[run[1]] - self._word_starts[run[0]]) / self.target.n_tokens
            )


def normalized(table: TranslationTable, totals: Floats, threads: int | None) -> TranslationTable:
    """The M-step, in place: counts become probabilities again."""
    scales = 1 / np.maximum(totals, 1e-300)

    def scale(start: int) -> None:
        part = slice(start, start + _ENTRIES_PER_CHUNK)
        scale_by_source(table.sources[part], table.probs[part], scales)

    run_all(scale, range(0, len(table.probs), _ENTRIES_PER_CHUNK), threads)
    return replace(table, totals=totals)
