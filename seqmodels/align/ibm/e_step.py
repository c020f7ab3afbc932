"""The E-step of IBM Models 1 and 2 on one shard of a corpus.

A shard is indexed in segments, of which memory holds one at a time. Each segment costs a walk
through the table, so their size follows that of the vocabularies.
"""

from collections.abc import Iterator
from functools import reduce
from operator import add

import numpy as np

from seqmodels._core.base.arrays import Floats
from seqmodels.align.ibm.columns import Columns
from seqmodels.align.ibm.index import CorpusIndex
from seqmodels.align.ibm.positions import Expectation, PositionModel
from seqmodels.corpus.batch import regrouped
from seqmodels.corpus.bitext import batches_of, census_of
from seqmodels.corpus.intake import TOO_LARGE_REMEDY
from seqmodels.corpus.sharded import Shard
from seqmodels.runtime.memory import require_memory
from seqmodels.runtime.progress import scaled
from seqmodels.runtime.shards import Context
from seqmodels.runtime.spool import SpooledList

_LEAST_TOKENS_PER_SEGMENT, _TOKENS_PER_WORD = 1 << 23, 512
_MOST_TOKENS_PER_SEGMENT = 1 << 29  # the index has 32 bits for a place


class IbmEStep:
    def __init__(self, shard: Shard, context: Context) -> None:
        source, target, shapes = census_of(shard.text)
        null, self._n_tokens = len(source.vocabulary), shapes.n_tokens[1]
        size = max(_LEAST_TOKENS_PER_SEGMENT, _TOKENS_PER_WORD * (null + len(target.vocabulary)))
        size = min(size, _MOST_TOKENS_PER_SEGMENT)
        segments = (
            CorpusIndex(batch.sides, np.arange(null, dtype=np.int32), null, context.threads)
            for batch in regrouped(batches_of(shard.text), size)
        )
        is_small = sum(shapes.n_tokens) + shapes.n_pairs <= size
        self._segments = list(segments) if is_small else SpooledList(segments)

    def discover(self, context: Context) -> tuple[Columns, Floats]:
        """Model 1's first E-step, which builds the table from the word pairs that co-occur."""
        return reduce(added_tables, (index.discover(own) for index, own in self._each(context)))

    def expect(
        self, table: Columns, positions: PositionModel, may_overwrite: bool, context: Context
    ) -> tuple[Floats, Expectation]:
        """A count for each entry of the table, and the other sums."""
        counts = table.values
        if not may_overwrite or len(self._segments) > 1:
            require_memory(counts.nbytes, "the table", TOO_LARGE_REMEDY)
            counts = np.zeros(len(counts))
        position_counts = positions.no_counts()
        parts = (
            index.expect(table, counts, positions.prior(index.shapes, position_counts), own)
            for index, own in self._each(context)
        )
        totals, sums = reduce(lambda a, b: (a[0] + b[0], a[1] + b[1]), parts)
        return counts, Expectation(totals, sums[0], sums[1], sums[2], position_counts)

    def make_room(self, _: Context) -> None:
        for index in self._segments if isinstance(self._segments, list) else ():
            index.make_room()

    def _each(self, context: Context) -> Iterator[tuple[CorpusIndex, Context]]:
        for index in self._segments:
            share = index.n_tokens / max(self._n_tokens, 1)
            yield index, context._replace(advance=scaled(context.advance, share))


def added_tables(
    one: tuple[Columns, Floats], other: tuple[Columns, Floats]
) -> tuple[Columns, Floats]:
    return one[0].added_to(other[0]), one[1] + other[1]


def added_counts(
    one: tuple[Floats, Expectation], other: tuple[Floats, Expectation]
) -> tuple[Floats, Expectation]:
    return one[0] + other[0], Expectation._make(map(add, one[1], other[1]))
