"""The two sides of a parallel corpus, as ids: what the models and their kernels work on."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, Singles, offsets_of
from seqmodels._core.base.threads import run_all
from seqmodels._core.text.tokens import add_counts, renumber
from seqmodels.formats.spool import Spool
from seqmodels.formats.tokens import Piece, canonical
from seqmodels.runtime.shards import Shardable
from seqmodels.vocabulary import Vocabulary, intern

_TOKENS_PER_CHUNK = 1 << 20


@dataclass(frozen=True, eq=False)
class Side:
    """Sentences end to end. Frequent words have low ids, which keeps their entries in cache."""

    vocabulary: Vocabulary[str]
    counts: Offsets
    ids: Ids
    offsets: Offsets
    spool: Spool = field(default_factory=Spool)  # where `ids` may lie

    @classmethod
    def joined(cls, vocabulary: Vocabulary[str], rows: Sequence[tuple[Ids, Offsets]]) -> "Side":
        """From runs of sentences, each as its ids and its lengths."""
        ids, lengths = rows[0] if len(rows) == 1 else map(np.concatenate, zip(*rows, strict=True))
        counts = np.zeros(len(vocabulary), np.int64)
        add_counts(ids, counts)
        return cls(vocabulary, counts, ids, offsets_of(lengths))

    @property
    def n_tokens(self) -> int:
        return len(self.ids)

    @property
    def lengths(self) -> Offsets:
        return np.diff(self.offsets)

    def ids_in(self, vocabulary: Vocabulary[str], unknown: int) -> Ids:
        """For each word of this side, its id in a model's vocabulary."""
        if vocabulary is self.vocabulary:
            return np.arange(len(vocabulary), dtype=np.int32)
        return vocabulary.encode(self.vocabulary.items, unknown)

    def sums(self, values: Singles) -> Floats:
        """For each sentence, the sum of a value for each token."""
        used = self.lengths > 0
        sums = np.zeros(len(used))
        if used.any():
            sums[used] = np.add.reduceat(values, self.offsets[:-1][used])
        return sums

    def sentence(self, number: int) -> list[str]:
        return self.vocabulary.decode(self.ids[self.offsets[number] : self.offsets[number + 1]])

    def rows(self, first: int, stop: int) -> tuple[Ids, Offsets]:
        """A copy of some sentences, for `joined`."""
        ids = self.ids[self.offsets[first] : self.offsets[stop]].copy()
        self.spool.rest()
        return ids, np.diff(self.offsets[first : stop + 1])

    def part(self, first: int, stop: int, compact: bool) -> "Side":
        """Some sentences. If `compact`, their vocabulary has only their own words."""
        side = Side.joined(self.vocabulary, [self.rows(first, stop)])
        if not compact:
            return side
        used = np.flatnonzero(side.counts).astype(np.int32)
        renumber(side.ids, np.cumsum(side.counts > 0, dtype=np.int32) - 1)
        words = Vocabulary(self.vocabulary.decode(used))
        return Side(words, side.counts[used], side.ids, side.offsets)


class Sides(NamedTuple):
    """A corpus's sentence pairs. A pair that gets no links is empty on both sides."""

    source: Side
    target: Side

    @property
    def n_pairs(self) -> int:
        return len(self.source.offsets) - 1

    def cells(self) -> Offsets:
        """For each pair, how many pairs of positions it has."""
        return self.source.lengths * self.target.lengths

    def shardable(self) -> Shardable:
        return Shardable(
            offsets_of(self.cells()),
            lambda first, stop: (self.source.rows(first, stop), self.target.rows(first, stop)),
            partial(_of_rows, self.source.vocabulary, self.target.vocabulary),
            self,
        )


def _of_rows(source: Vocabulary[str], target: Vocabulary[str], rows: Sequence[Any]) -> Sides:
    source_rows, target_rows = zip(*rows, strict=True)
    return Sides(Side.joined(source, source_rows), Side.joined(target, target_rows))


class SideBuilder:
    """Takes pieces that share a growing word list."""

    def __init__(self, most_in_memory: float) -> None:
        self._spool, self._words = Spool(most_in_memory), list[str]()
        self._counts, self._lengths = np.zeros(0, np.int64), [np.empty(0, np.int32)]

    def add(self, piece: Piece) -> None:
        self._words = piece.words
        if len(piece.words) > len(self._counts):
            self._counts = np.pad(self._counts, (0, len(piece.words)))
        add_counts(piece.ids, self._counts)
        self._lengths.append(piece.lengths)
        self._spool.put(piece.ids)

    def finish(self, threads: int | None) -> Side:
        known: dict[str, int] = {}
        merged = intern(list(map(canonical, self._words)), known)
        words, counts = list(known), np.zeros(len(known), np.int64)
        np.add.at(counts, merged, self._counts[: len(merged)])
        # Ties go by spelling, so that ids owe nothing to pairs that were set aside.
        order = np.array(sorted(range(len(words)), key=words.__getitem__), np.int32)
        order = order[np.argsort(-counts[order], kind="stable")][: np.count_nonzero(counts)]
        ranks = np.zeros(len(words), np.int32)
        ranks[order] = np.arange(len(order))
        ids, ranks = self._spool.whole(np.int32), ranks[merged]

        def renumber_from(start: int) -> None:
            renumber(ids[start : start + _TOKENS_PER_CHUNK], ranks)
            self._spool.rest()

        run_all(renumber_from, range(0, len(ids), _TOKENS_PER_CHUNK), threads)
        vocabulary = Vocabulary(map(words.__getitem__, order.tolist()))
        offsets = offsets_of(np.concatenate(self._lengths))
        return Side(vocabulary, counts[order], ids, offsets, self._spool)
