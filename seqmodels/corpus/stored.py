"""A corpus in a temporary file, of which memory holds only the vocabularies."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from functools import cached_property
from typing import Self

import numpy as np

from seqmodels._core.base.arrays import Offsets
from seqmodels.corpus.batch import Batch, by_cells, gathered
from seqmodels.corpus.bitext import Bitext, Corpus, shapes_in
from seqmodels.corpus.census import Shapes, WordCounts
from seqmodels.corpus.intake import Intake, Numbering
from seqmodels.corpus.pairs import given_pairs_of
from seqmodels.errors import InputError
from seqmodels.runtime.spool import MOST_IN_MEMORY, SpooledList

_FEW_BATCHES = 16  # so few are too coarse to be shared out evenly


class BatchFile:
    """Batches, without their vocabularies."""

    def __init__(self, batches: Iterable[Batch]) -> None:
        self.batches, self.shapes = SpooledList[Batch](), Shapes.empty()
        self.first_pairs, self.first_cells = [0], [0]
        self.is_tokenized = False
        for batch in batches:
            self.batches.append(batch.without_words())
            self.shapes = self.shapes.added_to(Shapes.of(batch.sides))
            self.first_pairs.append(self.first_pairs[-1] + batch.n_pairs)
            self.first_cells.append(self.first_cells[-1] + int(by_cells(batch)[-1]))
            self.is_tokenized = batch.texts is not None


class StoredBitext(Bitext):
    """If it is a shard, its `numberings` have the words of the whole corpus."""

    def __init__(self, file: BatchFile, numberings: Sequence[Numbering]) -> None:
        self._file, self._numberings, self._is_swapped = file, numberings, False
        self._last: tuple[int, Batch] | None = None

    @classmethod
    def of(cls, words: Iterable[WordCounts], batches: Iterable[Batch]) -> Self:
        """From batches whose ids are those of these words."""
        return cls(BatchFile(batches), list(map(Numbering, words)))

    def swapped(self) -> Bitext:
        other = StoredBitext(self._file, self._numberings)
        other._is_swapped = not self._is_swapped
        return other

    def __len__(self) -> int:
        return self._file.first_pairs[-1]

    @cached_property
    def _batch(self) -> Batch:  # type: ignore[override]
        return gathered(self._batches(), MOST_IN_MEMORY)

    @cached_property
    def _shapes(self) -> Shapes:
        return self._file.shapes.swapped() if self._is_swapped else self._file.shapes

    @property
    def _words(self) -> tuple[WordCounts, WordCounts]:
        source, target = (numbering.words for numbering in self._numberings)
        return (target, source) if self._is_swapped else (source, target)

    @property
    def _is_tokenized(self) -> bool:
        return self._file.is_tokenized

    def _batches(self) -> Iterator[Batch]:
        return map(self._loaded, range(len(self._file.batches)))

    def _located(self, number: int) -> tuple[Batch, int]:
        k, last = bisect_right(self._file.first_pairs, number) - 1, self._last
        if last is None or last[0] != k:
            self._last = last = k, self._loaded(k)
        return last[1], number - self._file.first_pairs[k]

    def _rows(self) -> tuple[Offsets, Callable[[int, int], Batch]]:
        if len(self._file.batches) <= _FEW_BATCHES:
            return super()._rows()
        return np.array(self._file.first_cells), self._joined

    def _joined(self, first: int, stop: int) -> Batch:
        return Batch.joined(list(map(self._loaded, range(first, stop))))

    def _loaded(self, k: int) -> Batch:
        batch = self._file.batches[k]
        batch = batch.with_sides(map(Numbering.applied_to, self._numberings, batch.sides))
        return batch.swapped() if self._is_swapped else batch


def for_training(corpus: Corpus, tokenize: bool = False) -> Bitext:
    """Pairs that come one by one may be of any number, so they go to disk."""
    if isinstance(corpus, Bitext):
        bitext = corpus
    elif isinstance(corpus, Sized):
        bitext = Bitext(corpus, tokenize=tokenize)
    else:
        intake = Intake()
        file = BatchFile(intake.of_pairs(given_pairs_of(corpus), tokenize))
        bitext = StoredBitext(file, intake.numberings())
    if not shapes_in(bitext).n_cells():
        raise InputError("the corpus has no pair with words on both sides, so nothing to learn.")
    return bitext
