"""An IbmEStep whose corpus lies on a cluster. Each shard has a table of its own word pairs."""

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
from seqmodels.corpus.bitext import Bitext
from seqmodels.runtime.dask import Cluster
from seqmodels.runtime.progress import Advance, silent


class ShardedIbmEStep:
    def __init__(self, corpus: Bitext, threads: int | None, cluster: Cluster) -> None:
        self._threads = threads
        self._words = corpus._source.vocabulary, corpus._target.vocabulary
        self._shards = cluster.spread(corpus._shardable(), _Shard, len(corpus))
        self._places: list[Any] = []  # of each shard's entries, in the whole table

    def discover(self, advance: Advance) -> tuple[TranslationTable, Expectation]:
        entries, counts, sums = zip(*self._shards.map(_Shard.first, advance=advance), strict=True)
        starts, sources = whole = reduce(united, entries)
        probs, total = np.zeros(len(sources)), reduce(_added, sums)
        self._places = [np.empty(len(c), "i4" if len(probs) < 2**31 else "i8") for c in counts]
        shards = zip(entries, self._places, strict=True)
        run_all(lambda shard: find_places(whole, *shard), shards, self._threads)
        for places, part in zip(self._places, counts, strict=True):
            add_at(probs, places, part)
        return TranslationTable(*self._words, starts, sources, probs, total.totals), total

    def expect(
        self, table: TranslationTable, positions: PositionModel, advance: Advance
    ) -> Expectation:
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
    def __init__(self, corpus: Bitext, first_pair: int, threads: int, n_in_all: int) -> None:
        self._e_step = IbmEStep(corpus, threads, n_in_all=n_in_all)
        self._table, self._first = self._e_step.discover(silent)

    def first(self, advance: Advance) -> tuple[tuple[Offsets, Ids], Floats, Expectation]:
        return (self._table.starts, self._table.sources), self._table.probs, self._first

    def expect(
        self, probs: Floats, positions: PositionModel, advance: Advance
    ) -> tuple[Floats, Expectation]:
        self._table.probs[:] = probs
        return self._table.probs, self._e_step.expect(self._table, positions, advance)


def _added(a: Expectation, b: Expectation) -> Expectation:
    return Expectation._make(map(operator.add, a, b))
