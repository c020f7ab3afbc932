"""A Walk whose corpus lies on a cluster. Each shard has a table of its own word pairs."""

import operator
from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np

from seqmodels._core.arrays import Floats, Ids, Offsets
from seqmodels._core.ibm import add_at
from seqmodels.align.bitext import Bitext
from seqmodels.align.positions import Expectation, PositionModel
from seqmodels.align.table import TranslationTable
from seqmodels.align.walk import Walk
from seqmodels.cluster import Cluster
from seqmodels.progress import Advance, silent


class SpreadWalk:
    def __init__(self, corpus: Bitext, cluster: Cluster) -> None:
        self._words = corpus._source.vocabulary, corpus._target.vocabulary
        self._shards = cluster.spread(corpus._shardable(), _Shard, len(corpus))
        self._places: list[Any] = []  # of each shard's entries, in the whole table

    def discover(self, advance: Advance) -> tuple[TranslationTable, Expectation]:
        from scipy.sparse import csc_array

        shape = len(self._words[0]) + 1, len(self._words[1])
        parts, sums = [], []
        for counts, sources, starts, expected in self._shards.map(_Shard.first, advance=advance):
            narrow = starts.astype(np.int32) if starts[-1] < 2**31 else starts
            parts.append(csc_array((counts, sources, narrow), shape))
            sums.append(expected)
        whole = reduce(lambda a, b: a + b, parts)
        numbered = np.arange(1, whole.nnz + 1, dtype=whole.indptr.dtype)
        numbers = csc_array((numbered, whole.indices, whole.indptr), shape)
        while parts:
            self._places.insert(0, numbers.multiply(parts.pop().astype(bool)).data - 1)
        columns = whole.indptr.astype(np.int64), np.asarray(whole.indices, np.int32)
        total = _summed(sums)
        return TranslationTable(*self._words, *columns, whole.data.copy(), total.totals), total

    def expect(
        self, table: TranslationTable, positions: PositionModel, advance: Advance
    ) -> Expectation:
        counts = np.zeros(len(table.probs))

        def added() -> Iterable[Expectation]:
            parts = self._shards.map(
                _Shard.expect,
                positions,
                own=lambda k: (table.probs[self._places[k]],),
                advance=advance,
            )
            for (part, expected), places in zip(parts, self._places, strict=True):
                add_at(counts, places, part)
                yield expected

        total = _summed(added())
        table.probs[:] = counts
        return total


class _Shard:
    def __init__(self, corpus: Bitext, first_pair: int, threads: int, n_in_all: int) -> None:
        self._walk = Walk(corpus, threads, n_in_all=n_in_all)
        self._table, self._first = self._walk.discover(silent)

    def first(self, advance: Advance) -> tuple[Floats, Ids, Offsets, Expectation]:
        return self._table.probs, self._table.sources, self._table.starts, self._first

    def expect(
        self, probs: Floats, positions: PositionModel, advance: Advance
    ) -> tuple[Floats, Expectation]:
        self._table.probs[:] = probs
        return self._table.probs, self._walk.expect(self._table, positions, advance)


def _summed(parts: Iterable[Expectation]) -> Expectation:
    return reduce(lambda a, b: Expectation._make(map(operator.add, a, b)), parts)
