"""The bilingual dictionary that an aligner has learned, from its expected counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids
from seqmodels.vocabulary import intern


class DictionaryEntry(NamedTuple):
    """A source word and a target word that an aligner has learned to link.

    Attributes
    ----------
    source : str
        The source word.
    target : str
        The target word.
    target_given_source : float
        p(target | source): the share of the source word's links that go to the target word.
    source_given_target : float
        p(source | target), likewise. Neither probability counts links to NULL.
    count : float
        The expected number of links between the two in training.

    Examples
    --------
    >>> aligner = sm.Aligner.train(sm.Bitext.read("kitchen.txt"))
    >>> entry = next(each for each in aligner.dictionary() if each.source == "cat")
    >>> entry.target, round(entry.target_given_source, 1)
    ('chat', 1.0)
    """

    source: str
    target: str
    target_given_source: float
    source_given_target: float
    count: float  # type: ignore[assignment]  # it hides tuple.count


class WordPairCounts(NamedTuple):
    """The expected links of pairs of words."""

    source_words: Sequence[str]
    target_words: Sequence[str]
    sources: Ids
    targets: Ids
    counts: Floats

    def swapped(self) -> "WordPairCounts":
        return WordPairCounts(
            self.target_words, self.source_words, self.targets, self.sources, self.counts
        )

    def averaged_with(self, other: "WordPairCounts") -> "WordPairCounts":
        from scipy.sparse import coo_array

        source_ids: dict[str, int] = {}
        target_ids: dict[str, int] = {}
        both = self, other
        sources = np.concatenate([intern(p.source_words, source_ids)[p.sources] for p in both])
        targets = np.concatenate([intern(p.target_words, target_ids)[p.targets] for p in both])
        halves = np.concatenate([self.counts, other.counts]) / 2
        sums = coo_array((halves, (sources, targets)), (len(source_ids), len(target_ids)))
        sums = sums.tocsr().tocoo()
        return WordPairCounts(list(source_ids), list(target_ids), sums.row, sums.col, sums.data)

    def entries(self, min_count: float, min_prob: float) -> list[DictionaryEntry]:
        """The dictionary, sorted by source word and then with the likeliest target first."""
        kept = (self.counts >= min_count) & (self.counts > 0)
        sources, targets, counts = self.sources[kept], self.targets[kept], self.counts[kept]
        forward = counts / np.bincount(self.sources, self.counts)[sources]
        reverse = counts / np.bincount(self.targets, self.counts)[targets]
        kept = np.maximum(forward, reverse) >= min_prob
        columns = (column[kept].tolist() for column in (sources, targets, forward, reverse, counts))
        entries = (
            DictionaryEntry(self.source_words[e], self.target_words[f], *figures)
            for e, f, *figures in zip(*columns, strict=True)
        )
        return sorted(entries, key=lambda entry: (entry.source, -entry.count, entry.target))
