"""The E-step of Models 1 and 2 over shards, each with a table of its own word pairs."""

import operator
from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np

from seqmodels._core.align.columns import add_at, find_places, united, values_at
from seqmodels._core.base.arrays import Floats, Ids, Offsets
from seqmodels._core.base.threads import run_all
from seqmodels.align.ibm.e_step import IbmEStep
from seqmodels.align.ibm.positions import Expectation, PositionModel
from seqmodels.align.table import TranslationTable
from seqmodels.corpus.side import Sides
from seqmodels.runtime.progress import Advance, silent
from seqmodels.runtime.shards import Workers


class ShardedIbmEStep:
    """Adds up the shards' counts. A lone shard's table is the whole, and is not copied."""

    def __init__(self, corpus: Sides, threads: int | None, workers: Workers) -> None:
        self._threads = threads
        self._words = corpus.source.vocabulary, corpus.target.vocabulary
        self._shards = workers.spread(corpus.shardable(), _Shard, corpus.n_pairs)
        self._places: list[Any] = []  # of each shard's entries, in the whole table

    def discover(self, advance: Advance) -> tuple[TranslationTable, Expectation]:
        parts = self._shards.map(_Shard.discover, advance=advance)
        entries, counts, sums = zip(*parts, strict=True)
        starts, sources = whole = reduce(united, entries)
        total = reduce(_added, sums)
        if len(self._shards) == 1:
            probs = np.require(counts[0], requirements="W")
        else:
            probs = np.zeros(len(sources))
            self._places = [np.empty(len(c), "i4" if len(probs) < 2**31 else "i8") for c in counts]
            shards = zip(entries, self._places, strict=True)
            run_all(lambda shard: find_places(whole, *shard), shards, self._threads)
            for places, part in zip(self._places, counts, strict=True):
                add_at(probs, places, part)
        return TranslationTable(*self._words, starts, sources, probs, total.totals), total

    def expect(
        self, table: TranslationTable, positions: PositionModel, advance: Advance
    ) -> Expectation:
        """The counts overwrite `table.probs`."""
        if len(self._shards) == 1:
            [(counts, total)] = self._shards.map(
                _Shard.expect, table.probs, positions, advance=advance
            )
            _overwrite(table.probs, counts)
            return total
        counts = np.zeros(len(table.probs))  # apart, as a lost worker needs the old values again

        def added() -> Iterable[Expectation]:
            parts = self._shards.map(
                _Shard.expect,
                positions,
                own=lambda k: (values_at(table.probs, self._places[k]),),
                advance=advance,
            )
            for (part, expected), places in zip(parts, self._places, strict=True):
                add_at(counts, places, part)
                yield expected

        total = reduce(_added, added())
        table.probs[:] = counts
        return total


class _Shard:
    def __init__(self, corpus: Sides, first_pair: int, threads: int | None, n_in_all: int) -> None:
        self._e_step = IbmEStep(corpus, threads, n_in_all=n_in_all)
        self._table: TranslationTable | None = None

    def discover(self, advance: Advance) -> tuple[tuple[Offsets, Ids], Floats, Expectation]:
        self._table, expected = self._e_step.discover(advance)
        return (self._table.starts, self._table.sources), self._table.probs, expected

    def expect(
        self, probs: Floats, positions: PositionModel, advance: Advance
    ) -> tuple[Floats, Expectation]:
        if self._table is None:  # this shard takes the place of one that was lost
            self._table, _ = self._e_step.discover(silent)
        _overwrite(self._table.probs, probs)
        return self._table.probs, self._e_step.expect(self._table, positions, advance)


def _overwrite(old: Floats, new: Floats) -> None:
    if old is not new:  # on one machine they are one array
        old[:] = new


def _added(a: Expectation, b: Expectation) -> Expectation:
    return Expectation._make(map(operator.add, a, b))
