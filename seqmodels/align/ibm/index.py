"""Sentence pairs indexed by target word, and the kernels of Models 1 and 2 run over them."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.align import ibm
from seqmodels._core.align.priors import Prior
from seqmodels._core.base.arrays import Floats, Ids, Offsets, Span, offsets_of, spans
from seqmodels._core.base.threads import ordered_map, run_all
from seqmodels.align.base import Choices
from seqmodels.align.ibm.columns import Columns
from seqmodels.align.table import TranslationTable
from seqmodels.corpus.census import shapes_of
from seqmodels.corpus.intake import TOO_LARGE_REMEDY
from seqmodels.corpus.side import Side, Sides
from seqmodels.runtime.memory import affordable, require_memory, return_freed_memory, too_large
from seqmodels.runtime.shards import Context
from seqmodels.runtime.spool import on_disk, rest

Result = TypeVar("Result")

_CELLS_PER_CHUNK = 1 << 21
_BYTES_PER_ENTRY = 12


class CorpusIndex:
    """It is cut into runs of words of about equal work. It holds only arrays, so it can be spooled.

    `source_ids` has the table's id for each source word, and `null` the id of NULL.
    """

    _arrays: tuple[NDArray[np.uint32], NDArray[np.uint32], NDArray[np.uint16]]

    def __init__(self, corpus: Sides, source_ids: Ids, null: int, threads: int | None) -> None:
        source, target = corpus
        n_bytes = 4 * source.n_tokens + 20 * target.n_tokens + 60 * corpus.n_pairs
        require_memory(n_bytes, "indexing the corpus", TOO_LARGE_REMEDY)
        self.n_tokens, self._null = target.n_tokens, null
        self._word_starts = offsets_of(target.counts)
        self.shapes, of_pair = np.unique(shapes_of(corpus), return_inverse=True)
        self._enter(corpus, ibm.slots_of(source_ids, null), of_pair.astype(np.uint32), threads)
        # Each run sets up an array over the source words, and that must stay a small part of it.
        n_runs = int(corpus.cells().sum()) / max(_CELLS_PER_CHUNK, 64 * null)
        self._runs = spans(self._word_starts, target.n_tokens / max(n_runs, 1))

    def discover(self, context: Context) -> tuple[Columns, Floats]:
        """Model 1's first E-step: the word pairs that co-occur, and their counts by source."""
        return_freed_memory()
        kernel, n_words = self._kernel(), len(self._word_starts) - 1
        # Their results wait in memory to be copied, so these runs are shorter.
        runs = spans(self._word_starts, self.n_tokens / max(4 * len(self._runs) - 3, 1))
        # Pages that are never written cost nothing, so reserve the most that could be needed.
        most = [kernel.most_pairs(*run) for run in runs]
        capacity, most_in_a_run = affordable(sum(most), _BYTES_PER_ENTRY), max(most, default=0)
        sources, counts = np.empty(capacity, np.int32), np.empty(capacity)
        lengths, totals = np.zeros(n_words, np.int64), np.zeros(self._null + 1)
        end, spare = 0, list[tuple[Ids, Floats]]()

        def discover(run: Span) -> tuple[tuple[Ids, Floats], Offsets, Floats]:
            try:
                room = spare.pop()  # fresh memory would cost more than the copy
            except IndexError:
                room = np.empty(most_in_a_run, np.int32), np.empty(most_in_a_run)
            return room, *kernel.discover(*run, *room)

        for run, (room, own_lengths, own_totals) in self._each_run(discover, context, runs):
            start, end = end, end + int(own_lengths.sum())
            if end > capacity:
                needed = (end + kernel.most_pairs(run[1], n_words) // 2) * _BYTES_PER_ENTRY
                raise too_large(needed, capacity * _BYTES_PER_ENTRY, "the table", TOO_LARGE_REMEDY)
            sources[start:end], counts[start:end] = (array[: end - start] for array in room)
            lengths[run[0] : run[1]] = own_lengths
            totals += own_totals
            spare.append(room)
        spare.clear()
        return_freed_memory()
        for array in (sources, counts):
            array.resize(end, refcheck=False)
        return Columns(offsets_of(lengths), sources, counts), totals

    def expect(
        self, table: Columns, counts: Floats, prior: Prior, context: Context
    ) -> tuple[Floats, Floats]:
        """Add to `counts`, or overwrite them if they are the table's own values.

        Returns their sums by source; and the log-likelihood with the prior's two sums.
        """
        kernel, totals, sums = self._kernel(), np.zeros(self._null + 1), np.zeros(3)
        arguments: tuple[Any, ...] = *table, counts, prior
        for _, part in self._each_run(lambda run: kernel.expect(*run, *arguments), context):
            totals += part[0]
            sums += part[1:]
            rest(table.sources, table.values, *self._arrays)
        return totals, sums

    def choose(
        self, target: Side, table: TranslationTable, prior: Prior, context: Context
    ) -> Choices:
        kernel, columns = self._kernel(), target.ids_in(table.target_words, -1)
        choices = np.empty(target.n_tokens, ibm.CHOICE)
        entries = columns, table.starts, table.sources, table.probs
        arguments: tuple[Any, ...] = *entries, prior, choices
        for _ in self._each_run(lambda run: kernel.choose(*run, *arguments), context):
            rest(table.sources, table.probs)
        # An unknown word counts as a very rare one, or it alone would decide the score.
        logs = np.maximum(choices["likelihood"], 1e-7)
        log_probs = target.sums(np.log(logs, out=logs))
        return Choices.scored(choices["position"], choices["posterior"], log_probs, target)

    def make_room(self) -> None:
        """Move to disk what is read in order."""
        records, places, positions = self._arrays
        self._arrays = records, on_disk(places), on_disk(positions)

    def _kernel(self) -> ibm.InvertedIndex:
        return ibm.InvertedIndex(*self._arrays, self._word_starts, self._null)

    def _enter(
        self,
        corpus: Sides,
        slots: NDArray[np.uint32],
        shapes: NDArray[np.uint32],
        threads: int | None,
    ) -> None:
        (source, target), n_words = corpus, len(self._word_starts) - 1
        is_wide, sizes = ibm.record_sizes(source, slots)
        # Pairs go by their lengths, so that the processor foresees where each loop ends.
        keys = (2 * shapes + is_wide).astype(np.min_scalar_type(2 * len(self.shapes)))
        order = np.argsort(keys, kind="stable").astype(np.uint32)  # in linear time, for 16 bits
        places = offsets_of(sizes[order])
        self._arrays = ibm.blank_index(places[-1], target.n_tokens)
        enter = partial(self._kernel().enter, source, target, slots, shapes, is_wide)
        runs = spans(offsets_of(target.lengths[order]), max(1 << 19, 8 * n_words))

        def count(run: Span) -> Offsets:
            return ibm.count_tokens(target.ids, target.offsets, order[slice(*run)], n_words)

        def jobs() -> Iterator[tuple[NDArray[np.uint32], Offsets, Offsets]]:
            cursors = self._word_starts[:-1]
            for run, counts in zip(runs, ordered_map(count, runs, threads), strict=True):
                yield order[slice(*run)], places[slice(*run)], cursors.copy()
                cursors = cursors + counts

        run_all(lambda job: enter(*job), jobs(), threads)

    def _each_run(
        self, work: Callable[[Span], Result], context: Context, runs: Sequence[Span] = ()
    ) -> Iterator[tuple[Span, Result]]:
        runs = runs or self._runs
        for run, result in zip(runs, ordered_map(work, runs, context.threads), strict=True):
            yield run, result
            n_tokens = int(self._word_starts[run[1]] - self._word_starts[run[0]])
            context.advance(n_tokens / max(self.n_tokens, 1))
