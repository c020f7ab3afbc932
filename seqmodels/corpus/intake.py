"""Turning sentence pairs into ids as they come, a batch at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Ids, Offsets, offsets_of
from seqmodels._core.base.threads import ordered_map
from seqmodels._core.text.tokens import add_counts, renumber
from seqmodels.corpus.batch import NO_WORDS, Batch, gathered
from seqmodels.corpus.census import WordCounts
from seqmodels.corpus.pairs import Given
from seqmodels.corpus.raw import Lines, Texts
from seqmodels.corpus.side import Side, Sides
from seqmodels.corpus.tokenize import TokenList, for_scanning, tokenized
from seqmodels.errors import warn
from seqmodels.formats.pair_files import ParallelText, Run
from seqmodels.formats.tokens import (
    Piece,
    Scanned,
    WordList,
    all_canonical,
    canonical,
    scan,
    split_tokens,
)
from seqmodels.runtime.memory import require_memory
from seqmodels.vocabulary import Vocabulary, intern

MAX_SENTENCE_LENGTH = 5000
TOO_LARGE_REMEDY = "Train on a part of the corpus with --save, then align the whole with --load."

_PAIRS_PER_BATCH = 4096


class Numbering(NamedTuple):
    """For one language, the way from the ids that its words got as they came to their last ones."""

    words: WordCounts
    ids: Ids | None = None

    def applied_to(self, side: Side) -> Side:
        """This uses the side up."""
        if self.ids is not None:
            renumber(side.ids, self.ids)
        return replace(side, vocabulary=self.words.vocabulary)


class Intake:
    """Counts the words of the batches that it makes. Their ids are not yet the last ones."""

    def __init__(self) -> None:
        self.too_long: list[str] = []
        self._words: list[Sequence[str]] = [[], []]
        self._counts = [np.zeros(0, np.int64), np.zeros(0, np.int64)]
        self._n_batches = 0

    def of_runs(
        self, text: ParallelText, runs: Iterable[Run], threads: int | None
    ) -> Iterator[Batch]:
        words = [TokenList() if text.tokenize else WordList(text.reader) for _ in range(2)]

        def scanned(run: Run) -> tuple[Run, list[Scanned]]:
            return run, [scan(for_scanning(side) if text.tokenize else side) for side in run[:2]]

        for run, (source, target) in ordered_map(scanned, runs, threads):
            texts = (Lines.of(run.source), Lines.of(run.target)) if text.tokenize else None
            pieces = words[0].add(source), words[1].add(target)
            yield self._batch(*pieces, texts, partial(_named, "line", run.lines))

    def of_pairs(
        self, pairs: Iterator[tuple[Given, Given]], tokenize: bool, first: int = 0
    ) -> Iterator[Batch]:
        """There is at least one batch. In messages, the first pair has the number `first`."""
        known: tuple[dict[str, int], ...] = {}, {}
        words: tuple[list[str], ...] = [], []
        split = tokenized if tokenize else split_tokens

        def piece(k: int, sentences: Sequence[Given]) -> Piece:
            rows = [split(each) if isinstance(each, str) else each for each in sentences]
            ids = intern([word for row in rows for word in row], known[k])
            new = islice(reversed(known[k]), len(known[k]) - len(words[k]))
            words[k].extend(reversed(list(new)))
            return Piece(words[k], ids, np.fromiter(map(len, rows), np.int32, len(rows)))

        while (some := list(islice(pairs, _PAIRS_PER_BATCH))) or not self._n_batches:
            source, target = [pair[0] for pair in some], [pair[1] for pair in some]
            texts = (_strings(source), _strings(target)) if tokenize else None
            name_of = partial(_named, "pair", range(first, first := first + len(some)))
            yield self._batch(piece(0, source), piece(1, target), texts, name_of)

    def word_counts(self) -> list[tuple[WordCounts, Ids]]:
        """For each language, its words in canonical form, and the id there of each that came."""
        return list(map(_in_canonical_form, self._words, self._counts))

    def numberings(self) -> list[Numbering]:
        """For each language, once the whole corpus has come."""
        warn_of_length(self.too_long)
        ranked = [(*merged.ranked(), ids) for merged, ids in self.word_counts()]
        return [Numbering(words, ranks[ids]) for words, ranks, ids in ranked]

    def numbered(self, batches: Iterator[Batch]) -> Batch:
        """Its own batches as one, with their last ids."""
        first_two = list(islice(batches, 2))
        if not first_two:
            first_two = list(self.of_pairs(iter(()), tokenize=False))
        whole = gathered(chain(first_two, batches)) if first_two[1:] else first_two[0]
        return whole.with_sides(map(Numbering.applied_to, self.numberings(), whole.sides))

    def _batch(
        self,
        source: Piece,
        target: Piece,
        texts: tuple[Texts, Texts] | None,
        name_of: Callable[[int], str],
    ) -> Batch:
        shorter = np.minimum(source.lengths, target.lengths)
        longer = np.maximum(source.lengths, target.lengths)
        unfit, set_aside = ((shorter == 0) & (longer > 0)) | (longer > MAX_SENTENCE_LENGTH), {}
        if unfit.any():
            pairs = zip(source.sentences(unfit), target.sentences(unfit), strict=True)
            set_aside = dict(zip(np.flatnonzero(unfit).tolist(), pairs, strict=True))
            self.too_long += [name_of(number) for number, pair in set_aside.items() if all(pair)]
            source, target = source.emptied(unfit), target.emptied(unfit)
        self._n_batches += 1
        if self._n_batches % 8 == 2:  # a corpus of unknown size: stop before the system does
            require_memory(1 << 27, f"reading past {name_of(0)}", TOO_LARGE_REMEDY)
        return Batch(Sides(self._side(0, source), self._side(1, target)), set_aside, texts)

    def _side(self, k: int, piece: Piece) -> Side:
        self._words[k] = piece.words
        if len(piece.words) > len(self._counts[k]):
            self._counts[k] = np.append(self._counts[k], np.zeros(len(piece.words), np.int64))
        add_counts(piece.ids, self._counts[k])
        return Side(NO_WORDS, piece.ids, offsets_of(piece.lengths))


def warn_of_length(too_long: Sequence[str]) -> None:
    if too_long:
        warn(
            f"no links for {', '.join(too_long)}: a side has more than "
            f"{MAX_SENTENCE_LENGTH:,} tokens. Split such pairs into sentences."
        )


def _in_canonical_form(words: Sequence[str], counts: Offsets) -> tuple[WordCounts, Ids]:
    counts = counts[: len(words)]
    if all_canonical(words):
        return WordCounts(Vocabulary(words), counts), np.arange(len(words), dtype=np.int32)
    return WordCounts.merged(list(map(canonical, words)), counts)


def _named(noun: str, numbers: Sequence[int], index: int) -> str:
    return f"{noun} {numbers[index]:,}"


def _strings(sentences: Iterable[Given]) -> Texts:
    return [each if isinstance(each, str) else None for each in sentences]
