"""The two sides of a parallel corpus, as ids: what the models and their kernels work on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, Packed, Singles, offsets_of, spans
from seqmodels._core.text.tokens import add_counts, renumber
from seqmodels.vocabulary import Vocabulary

_TOKENS_PER_RUN = 1 << 20


@dataclass(frozen=True, eq=False)
class Side:
    """Sentences end to end. Frequent words have low ids, which keeps their entries in cache."""

    vocabulary: Vocabulary[str]
    ids: Ids
    offsets: Offsets

    @classmethod
    def joined(cls, vocabulary: Vocabulary[str], rows: Sequence[tuple[Ids, Offsets]]) -> "Side":
        """From runs of sentences, each as its ids and its lengths."""
        ids, lengths = rows[0] if len(rows) == 1 else map(np.concatenate, zip(*rows, strict=True))
        return cls(vocabulary, ids, offsets_of(lengths))

    @classmethod
    def end_to_end(cls, sides: Sequence["Side"]) -> "Side":
        """At least one, with the vocabulary of the first."""
        return cls.joined(sides[0].vocabulary, [(side.ids, side.lengths) for side in sides])

    @cached_property
    def counts(self) -> Offsets:
        counts = np.zeros(len(self.vocabulary), np.int64)
        add_counts(self.ids, counts)
        return counts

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

    def hashes(self, of_words: Ids | Packed | None = None) -> Packed:
        """A number for each sentence, from its words in order: their ids, or these values."""
        words = (self.ids if of_words is None else of_words[self.ids]).astype(np.uint64)
        places = np.arange(1, len(words) + 1) - np.repeat(self.offsets[:-1], self.lengths)
        sums = np.zeros(len(words) + 1, np.uint64)
        np.cumsum(mixed(places.view(np.uint64) << np.uint64(32) ^ words), out=sums[1:])
        return np.diff(sums[self.offsets])

    def sentence(self, number: int) -> list[str]:
        return self.vocabulary.decode(self.ids[self.offsets[number] : self.offsets[number + 1]])

    def part(self, first: int, stop: int) -> "Side":
        """Some sentences. No word is copied."""
        offsets = self.offsets[first : stop + 1]
        return Side(self.vocabulary, self.ids[offsets[0] : offsets[-1]], offsets - offsets[0])

    def selected(self, numbers: Offsets) -> "Side":
        """These sentences, in this order."""
        lengths = self.offsets[numbers + 1] - self.offsets[numbers]
        offsets = offsets_of(lengths)
        ids, shifts = np.empty(offsets[-1], np.int32), self.offsets[numbers] - offsets[:-1]
        for first, stop in spans(offsets, _TOKENS_PER_RUN):
            places = np.arange(offsets[first], offsets[stop])
            places += np.repeat(shifts[first:stop], lengths[first:stop])
            ids[offsets[first] : offsets[stop]] = self.ids[places]
        return Side(self.vocabulary, ids, offsets)

    def compacted(self) -> "Side":
        """The same sentences, with a vocabulary of only their own words."""
        ids, is_used = self.ids.copy(), self.counts > 0
        renumber(ids, np.cumsum(is_used, dtype=np.int32) - 1)
        words = self.vocabulary.decode(np.flatnonzero(is_used).astype(np.int32))
        return Side(Vocabulary(words), ids, self.offsets)


class Sides(NamedTuple):
    """A corpus's sentence pairs. A pair that gets no links is empty on both sides."""

    source: Side
    target: Side

    @property
    def n_pairs(self) -> int:
        return len(self.source.offsets) - 1

    @property
    def n_tokens(self) -> int:
        return self.source.n_tokens + self.target.n_tokens

    def cells(self) -> Offsets:
        """For each pair, how many pairs of positions it has."""
        return self.source.lengths * self.target.lengths

    def selected(self, numbers: Offsets) -> "Sides":
        """These pairs, in this order."""
        return Sides(self.source.selected(numbers), self.target.selected(numbers))


def mixed(keys: Packed) -> Packed:
    """Two rounds of xorshift and multiply, after which sums of keys seldom collide."""
    for _ in range(2):
        keys = (keys ^ keys >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15)
    return keys ^ keys >> np.uint64(32)
