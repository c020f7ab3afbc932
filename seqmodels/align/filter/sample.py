"""The pairs that the filter learns from: the distinct ones with the lowest hashes.

As many are taken as fit in a fixed number of tokens, so a small corpus is its own sample. Which
they are owes nothing to the order of the pairs, to their batches or to the threads.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Flags, Offsets, Packed
from seqmodels._core.base.threads import ordered_map
from seqmodels.align.filter.words import Surveyor
from seqmodels.corpus.side import Side, Sides

_MOST_TOKENS = 5_000_000
_TOKENS_PER_PAIR = 6  # a pair's hashes and offsets take as much room as so many more tokens


class Sample(NamedTuple):
    """Pairs that have words and are not copies."""

    source_hashes: Packed
    pair_hashes: Packed
    sides: Sides
    own_words: Sides

    @classmethod
    def of(cls, batches: Iterable[Sides], surveyor: Surveyor, threads: int | None) -> "Sample":
        """From at least one batch. The pairs are in the order of their hashes, a random one."""
        taken, limit = np.empty(0, np.uint64), np.iinfo(np.uint64).max

        def candidates(batch: Sides) -> Sample:
            # A thread may see an earlier `taken` and `limit`, which only let more through.
            of_sources, of_pairs = surveyor.hashes(batch)
            low = np.flatnonzero((of_pairs <= limit) & ~_are_among(of_pairs, taken))
            survey = surveyor.survey(sides := batch.selected(low))
            usable = np.flatnonzero(~survey.is_wordless & ~survey.is_copy)
            texts = (each.selected(usable) for each in (sides, survey.own_words))
            return cls(of_sources[low[usable]], of_pairs[low[usable]], *texts)

        parts, n_tokens = list[Sample](), 0
        for part in ordered_map(candidates, batches, threads):
            if part.sides.n_pairs or not parts:
                parts.append(part)
            if (n_tokens := n_tokens + int(_sizes(part.sides).sum())) > _MOST_TOKENS // 2:
                lowest, limit = _lowest(parts, limit)
                parts, n_tokens, taken = [lowest], 0, lowest.pair_hashes
        return _lowest(parts, limit)[0]


class Folds:
    """Deals out the sources of a sample evenly. Any other source gets a fold by its hash too.

    Pairs with one source share a fold, so a judge that learned from other folds has not seen it.
    """

    def __init__(self, source_hashes: Packed, n_folds: int) -> None:
        self._sources, self._n_folds = np.unique(source_hashes), n_folds

    def members(self, source_hashes: Packed) -> list[Offsets]:
        """For each fold, the numbers of its pairs."""
        folds = self._sources.searchsorted(source_hashes) % self._n_folds
        return [np.flatnonzero(folds == fold) for fold in range(self._n_folds)]


def _lowest(parts: Sequence[Sample], limit: int) -> tuple[Sample, int]:
    """The distinct pairs that fit, and the highest hash that may still join them."""
    of_sources, of_pairs, sides, own_words = zip(*parts, strict=True)
    hashes, firsts = np.unique(np.concatenate(of_pairs), return_index=True)
    sizes = np.concatenate(list(map(_sizes, sides)))
    n_fit = np.count_nonzero((np.cumsum(sizes[firsts]) <= _MOST_TOKENS) & (hashes <= limit))
    if n_fit < len(hashes):
        limit = min(limit, int(hashes[n_fit]) - 1)
    chosen = firsts[:n_fit]
    texts = (_selected_among(each, chosen) for each in (sides, own_words))
    return Sample(np.concatenate(of_sources)[chosen], hashes[:n_fit], *texts), limit


def _sizes(pairs: Sides) -> Offsets:
    return pairs.source.lengths + pairs.target.lengths + _TOKENS_PER_PAIR


def _selected_among(parts: Sequence[Sides], numbers: Offsets) -> Sides:
    """Of the parts end to end. Only one side is joined at a time."""
    source, target = (
        Side.end_to_end(sides).selected(numbers) for sides in zip(*parts, strict=True)
    )
    return Sides(source, target)


def _are_among(hashes: Packed, ascending: Packed) -> Flags:
    return np.less(ascending.searchsorted(hashes), ascending.searchsorted(hashes, "right"))
