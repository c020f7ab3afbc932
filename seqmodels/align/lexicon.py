"""From counts of links to the scores that the HMM aligners' kernels look up.

With c for the links of a pair, C for those of a word, N for all of them and a, b for smoothing,
a cut of the words scores a pair by how much more often it is linked than chance would have it:

    t(f | e) / p(f) = c(e, f) * N / ((C(e) + a) * (C(f) + a))  +  b / (C(e) + b)

The first term is the same in both directions, so one table serves both.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqmodels._core import pairs
from seqmodels._core.aligning import WORD
from seqmodels._core.arrays import Floats, Ids, Offsets
from seqmodels._core.threads import ordered_map
from seqmodels.align.counts import LEAST_SHARE, LinkCounts
from seqmodels.align.recipe import WHOLE, Recipe
from seqmodels.align.spelling import signatures
from seqmodels.vocabulary import Vocabulary, intern

Records = NDArray[Any]  # of WORD

_KNOWN_WELL = 2000  # a word seen more often than this has no need of its spelling


class WordClasses:
    """A model's words in one language, grouped under each cut. The last class is the unknown."""

    def __init__(self, vocabulary: Vocabulary[str], recipe: Recipe) -> None:
        self.vocabulary, self._recipe = vocabulary, recipe
        self._stems: list[dict[str, int]] = [{} for _ in recipe.cuts]
        self.of_word = [
            np.arange(len(vocabulary), dtype=np.int32) if cut == WHOLE
            else intern([word[:cut] for word in vocabulary], stems)
            for cut, stems in zip(recipe.cuts, self._stems, strict=True)
        ]
        self.sizes = [int(classes.max(initial=-1)) + 2 for classes in self.of_word]

    def describe(self, words: Sequence[str]) -> Records:
        """The part of each word's record that does not change in training."""
        records = np.zeros(len(words), WORD)
        records["id"] = ids = self.vocabulary.encode(words, len(self.vocabulary))
        strangers = np.flatnonzero(ids == len(self.vocabulary)).tolist()
        for k, cut in enumerate(self._recipe.cuts):
            unknown = self.sizes[k] - 1
            records["classes"][:, k] = self.of_word[k].take(ids, mode="clip")
            stems = (self._stems[k].get(words[n][:cut], unknown) for n in strangers)
            records["classes"][strangers, k] = list(stems)
        if self._recipe.likeness:
            records["letters"], records["n_letters"] = signatures(words)
        return records


class _Pooled(NamedTuple):
    """One language under one cut. Each array has an entry for each class."""

    of_word: Ids
    linked: Floats
    shares: Floats  # p(word), among the words that have a link
    floors: Floats
    nulls: Floats

    @classmethod
    def of(cls, of_word: Ids, size: int, linked: Floats, seen: Floats, recipe: Recipe) -> "_Pooled":
        linked, seen = np.bincount(of_word, linked, size), np.bincount(of_word, seen, size)
        smoothed = linked + recipe.smoothing
        shares = smoothed / smoothed.sum()
        unlinked = np.maximum(seen - linked, 0) + recipe.null_smoothing
        return cls(of_word, linked, shares, recipe.floor / (linked + recipe.floor), unlinked / unlinked.sum() / shares)


class Lexicon:
    def __init__(
        self,
        counts: LinkCounts,
        classes: tuple[WordClasses, WordClasses],
        recipe: Recipe,
        threads: int | None,
    ) -> None:
        self._recipe, self._seen = recipe, (counts.source_seen, counts.target_seen)
        self._sides = [
            [_Pooled.of(*cut, linked, seen, recipe) for cut in zip(side.of_word, side.sizes, strict=True)]
            for side, linked, seen in zip(classes, (counts.source_linked, counts.target_linked), self._seen, strict=True)
        ]

        def table(k: int) -> tuple[Floats, Offsets]:
            source, target = self._sides[0][k], self._sides[1][k]
            return pairs.bucketed(
                counts.starts,
                counts.sources,
                counts.counts,
                source.of_word,
                target.of_word,
                recipe.weights[k] / (source.linked + recipe.smoothing),
                1 / target.shares,
                LEAST_SHARE * source.linked,
                LEAST_SHARE * target.linked,
                recipe.discount,
            )

        self.tables = list(ordered_map(table, range(len(recipe.cuts)), threads))

    def completed(self, side: int, described: Records) -> Records:
        """Records from `WordClasses.describe`, with what the counts say of each word."""
        records = described.copy()
        cuts = zip(self._recipe.weights, self._sides[side], described["classes"].T, strict=False)
        for weight, pooled, classes in cuts:
            records["floor"] += weight * pooled.floors[classes]
            records["null"] += weight * pooled.nulls[classes]
        seen = self._seen[side]
        known_well = (seen.take(records["id"], mode="clip") > _KNOWN_WELL) & (records["id"] < len(seen))
        records["letters"][known_well] = records["n_letters"][known_well] = 0
        return records

    def log_shares(self, side: int, described: Records) -> Floats:
        """log p(word): what the ratios of a model with one cut were divided by."""
        logs: Floats = np.log(self._sides[side][0].shares[described["classes"][:, 0]])
        return logs
