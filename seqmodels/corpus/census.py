"""What is known of a parallel corpus without its text: its words, and the sizes of its pairs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Ids, Offsets
from seqmodels.corpus.side import Sides
from seqmodels.vocabulary import Vocabulary, intern

SHAPE_BASE = 1 << 15


class WordCounts(NamedTuple):
    """One language."""

    vocabulary: Vocabulary[str]
    counts: Offsets

    @classmethod
    def merged(cls, words: Sequence[str], counts: Offsets) -> tuple["WordCounts", Ids]:
        """Each of these words once, and the new id of each."""
        known: dict[str, int] = {}
        ids = intern(words, known)
        sums = np.zeros(len(known), np.int64)
        np.add.at(sums, ids, counts)
        return cls(Vocabulary.of(known), sums), ids

    @property
    def n_tokens(self) -> int:
        return int(self.counts.sum())

    def added_to(self, other: "WordCounts") -> "WordCounts":
        words = self.vocabulary.items + other.vocabulary.items
        return self.merged(words, np.append(self.counts, other.counts))[0]

    def ranked(self) -> tuple["WordCounts", Ids]:
        """The words that occur, commonest first; and the new id of each.

        Ties go by spelling, so that ids owe nothing to the order in which the text was read.
        """
        words, counts = self.vocabulary.items, self.counts
        order = np.array(sorted(range(len(words)), key=words.__getitem__), np.int32)
        order = order[np.argsort(-counts[order], kind="stable")][: np.count_nonzero(counts)]
        ranks = np.zeros(len(words), np.int32)
        ranks[order] = np.arange(len(order))
        return WordCounts(Vocabulary(self.vocabulary.decode(order)), counts[order]), ranks


class Shapes(NamedTuple):
    """How many pairs have each pair of lengths."""

    keys: Ids
    """l * SHAPE_BASE + m, ascending."""
    counts: Offsets

    @classmethod
    def empty(cls) -> "Shapes":
        return cls(np.empty(0, np.int32), np.empty(0, np.int64))

    @classmethod
    def of(cls, corpus: Sides) -> "Shapes":
        return cls(*np.unique(shapes_of(corpus), return_counts=True))

    def added_to(self, other: "Shapes") -> "Shapes":
        keys, places = np.unique(np.append(self.keys, other.keys), return_inverse=True)
        counts = np.zeros(len(keys), np.int64)
        np.add.at(counts, places, np.append(self.counts, other.counts))
        return Shapes(keys, counts)

    def swapped(self) -> "Shapes":
        l, m = np.divmod(self.keys, SHAPE_BASE)
        order = np.argsort(keys := m * SHAPE_BASE + l)
        return Shapes(keys[order], self.counts[order])

    @property
    def n_pairs(self) -> int:
        return int(self.counts.sum())

    @property
    def n_tokens(self) -> tuple[int, int]:
        """In the source and in the target."""
        l, m = np.divmod(self.keys, SHAPE_BASE)
        return int(l @ self.counts), int(m @ self.counts)

    def n_cells(self, over: int = 0) -> int:
        """The pairs of positions, in the sentence pairs that have more than `over` of them."""
        cells = np.multiply(*np.divmod(self.keys, SHAPE_BASE), dtype=np.int64)
        return int((cells * self.counts)[cells > over].sum())


class Census(NamedTuple):
    source: WordCounts
    target: WordCounts
    shapes: Shapes

    def added_to(self, other: "Census") -> "Census":
        """That of two corpora together, each with vocabularies of its own."""
        source, target = self.source.added_to(other.source), self.target.added_to(other.target)
        return Census(source, target, self.shapes.added_to(other.shapes))


def shapes_of(corpus: Sides) -> Ids:
    return (corpus.source.lengths * SHAPE_BASE + corpus.target.lengths).astype(np.int32)
