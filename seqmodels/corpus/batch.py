"""Sentence pairs in memory, with all that goes with each; and how to cut and join them."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Offsets, offsets_of, spans
from seqmodels.corpus.hints import Hints
from seqmodels.corpus.pairs import Pair
from seqmodels.corpus.raw import Texts, joined_texts
from seqmodels.corpus.side import Side, Sides
from seqmodels.runtime.spool import Spool
from seqmodels.vocabulary import Vocabulary

NO_WORDS = Vocabulary[str](())
"""Stands in for the vocabularies of batches that are stored or sent, which share those."""

_NO_IDS = np.empty(0, np.int32)


class Batch(NamedTuple):
    sides: Sides
    set_aside: dict[int, Pair]
    """The words of the pairs that have an empty side or are too long."""
    texts: tuple[Texts, Texts] | None = None
    """The sentences as they were given, if they were tokenised here."""
    hints: Hints | None = None

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        """From at least one, with the same vocabularies."""
        if len(batches) == 1:
            return batches[0]
        source, target = (
            Side.end_to_end(sides)
            for sides in zip(*(batch.sides for batch in batches), strict=True)
        )
        set_aside, first = dict[int, Pair](), 0
        for batch in batches:
            set_aside |= {first + number: pair for number, pair in batch.set_aside.items()}
            first += batch.n_pairs
        given = [batch.texts for batch in batches if batch.texts]
        texts = [joined_texts(parts) for parts in zip(*given, strict=True)]
        hints = None
        if any(batch.hints for batch in batches):
            hints = Hints.joined([batch.all_hints() for batch in batches])
        return cls(Sides(source, target), set_aside, (texts[0], texts[1]) if texts else None, hints)

    @property
    def n_pairs(self) -> int:
        return self.sides.n_pairs

    def all_hints(self) -> Hints:
        return self.hints or Hints.absent(self.n_pairs)

    def pair(self, number: int) -> Pair:
        if number in self.set_aside:
            source, target = self.set_aside[number]
            return list(source), list(target)
        return self.sides.source.sentence(number), self.sides.target.sentence(number)

    def part(self, first: int, stop: int) -> "Batch":
        if (first, stop) == (0, self.n_pairs):
            return self
        return Batch(
            Sides(*(side.part(first, stop) for side in self.sides)),
            {n - first: pair for n, pair in self.set_aside.items() if first <= n < stop},
            self.texts and (self.texts[0][first:stop], self.texts[1][first:stop]),
            self.hints and self.hints.part(first, stop),
        )

    def for_training(self, numbers: Offsets) -> "Batch":
        """Some of the pairs, in order, without what only their results would need."""
        if len(numbers) == self.n_pairs:
            return Batch(self.sides, {}, hints=self.hints)
        sides = self.sides.selected(numbers)
        return Batch(sides, {}, hints=self.hints and self.hints.selected(numbers))

    def swapped(self) -> "Batch":
        set_aside = {number: (b, a) for number, (a, b) in self.set_aside.items()}
        texts, hints = self.texts and self.texts[::-1], self.hints and self.hints.swapped()
        return Batch(Sides(*self.sides[::-1]), set_aside, texts, hints)

    def compacted(self) -> "Batch":
        """With vocabularies of only its own words."""
        return self.with_sides(side.compacted() for side in self.sides)

    def without_words(self) -> "Batch":
        return self.with_sides(replace(side, vocabulary=NO_WORDS) for side in self.sides)

    def with_sides(self, sides: Iterable[Side]) -> "Batch":
        return self._replace(sides=Sides(*sides))


def gathered(batches: Iterable[Batch], most_in_memory: float = math.inf) -> Batch:
    """`Batch.joined`, with no two copies of the ids. More bytes of them than that lie on disk."""
    spools, rests = [Spool(most_in_memory) for _ in Sides._fields], []
    for batch in batches:
        for spool, side in zip(spools, batch.sides, strict=True):
            spool.put(side.ids)
        rests.append(batch.with_sides(replace(side, ids=_NO_IDS) for side in batch.sides))
    whole = Batch.joined(rests)
    ids = (spool.whole(np.int32) for spool in spools)
    return whole.with_sides(replace(s, ids=i) for s, i in zip(whole.sides, ids, strict=True))


def by_tokens(batch: Batch) -> Offsets:
    """A running cost. A pair costs something even if it is empty, or is set aside."""
    costs = batch.sides.source.lengths + batch.sides.target.lengths + 1
    for number, (source, target) in batch.set_aside.items():
        costs[number] += len(source) + len(target)
    return offsets_of(costs)


def by_cells(batch: Batch) -> Offsets:
    return offsets_of(batch.sides.cells() + 1)


def regrouped(
    batches: Iterable[Batch], size: float, costs_of: Callable[[Batch], Offsets] = by_tokens
) -> Iterator[Batch]:
    """The same pairs, in batches that cost from about half of `size` to about `size`."""
    held: list[Batch] = []
    total = 0
    for batch in batches:
        cost = int((costs := costs_of(batch))[-1])
        if held and total + cost > size:
            yield _taken(held)
            total = 0
        if cost > size:
            yield from (batch.part(*run) for run in spans(costs, size))
        elif cost:
            held.append(batch)
            total += cost
    if held:
        yield _taken(held)


def _taken(batches: list[Batch]) -> Batch:
    """Join them, and let go of them."""
    whole = Batch.joined(batches)
    batches.clear()
    return whole
