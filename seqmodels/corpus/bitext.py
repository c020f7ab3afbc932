"""Parallel text.

The members of `Bitext` are either released or private to this module. The rest of the package
works on one through the functions below the class, chiefly `sides_of`.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Self, TypeAlias

import numpy as np

from seqmodels._core.base.arrays import spans
from seqmodels._core.base.threads import ordered_map
from seqmodels.corpus.pairs import Pair, given_pairs_of, sentence_pairs_of
from seqmodels.corpus.raw import LinesBuilder, Texts
from seqmodels.corpus.side import Side, SideBuilder, Sides
from seqmodels.corpus.tokenize import TokenList, for_scanning, tokenized
from seqmodels.errors import InputError, TooLargeError, counted, warn
from seqmodels.formats.pair_files import Columns, ParallelText, Run
from seqmodels.formats.streams import FilePath, display_name, size_on_disk
from seqmodels.formats.text import TextReader
from seqmodels.formats.tokens import Piece, Scanned, WordList, scan
from seqmodels.runtime.memory import require_memory
from seqmodels.runtime.progress import phase

Sentence: TypeAlias = str | Iterable[str]
Corpus: TypeAlias = "Bitext | Iterable[tuple[Sentence, Sentence]]"

MAX_SENTENCE_LENGTH = 5000

_TOKENS_PER_PART = 2_000_000
_MOST_PARTS = 16  # each costs a walk through a model's table


class Bitext:
    """A parallel corpus: tokenised sentence pairs, stored compactly as word ids.

    It has a length, and indexing or iterating gives pairs of lists of tokens. A pair with an
    empty side, or with more than 5,000 tokens on a side, keeps its place in the corpus, but it
    is not trained on and gets no links. Pairs that are too long cause a warning.

    Parameters
    ----------
    pairs : iterable of (source, target)
        Each sentence is a list of tokens, or a string to split at spaces and tabs. A data
        frame must have two columns, the source first. To read files, use `Bitext.read`.
    tokenize : bool, default False
        Whether strings are raw text, to be cut into words and punctuation. The alignments then
        have each token's offsets in its string, and a model trained on the corpus tokenises too.

    Raises
    ------
    InputError
        If an item is not a pair of sentences, or a token is not a string. A dictionary is not a
        pair, and None or NaN is not a sentence.

    Examples
    --------
    >>> corpus = sm.Bitext([("the cat", "le chat"), (["milk"], ["du", "lait"])])
    >>> corpus
    <Bitext: 2 pairs, 3 source and 4 target tokens>
    >>> corpus[0]
    (['the', 'cat'], ['le', 'chat'])
    >>> sm.Bitext([("The cat drinks.", "猫喝水。")], tokenize=True)[0]
    (['The', 'cat', 'drinks', '.'], ['猫', '喝', '水', '。'])
    """

    # Released pickles hold these names.
    _source: Side
    _target: Side
    _set_aside: dict[int, Pair]
    _texts: tuple[Texts, Texts] | None = None  # as they were given, if they were tokenised here

    def __init__(
        self, pairs: Iterable[tuple[Sentence, Sentence]], *, tokenize: bool = False
    ) -> None:
        checked: Sequence[Sequence[list[str]]]
        if tokenize:
            given = list(given_pairs_of(pairs))
            checked = [[tokenized(s) if isinstance(s, str) else s for s in pair] for pair in given]
            texts = [[s if isinstance(s, str) else None for s in pair] for pair in given]
            self._texts = [pair[0] for pair in texts], [pair[1] for pair in texts]
        else:
            checked = sentence_pairs_of(pairs)
        source, target = (Piece.of([pair[side] for pair in checked]) for side in (0, 1))
        self._fill([(source, target)], lambda number: f"pair {number:,}", threads=1)

    @classmethod
    def read(
        cls,
        source: FilePath,
        target: FilePath | None = None,
        *,
        columns: Columns = None,
        tokenize: bool = False,
        encoding: str | None = None,
        on_disk: bool = False,
        threads: int | None = None,
        progress: bool = False,
    ) -> Self:
        """Read a parallel corpus from one file or two.

        "-" is standard input. Files may be compressed with gzip, bzip2, xz or zstd.

        Parameters
        ----------
        source : str or path-like
            A file with a source sentence on each line. Without `target`, each line has a whole
            pair, as `source ||| target` or as two columns. It may also be a translation memory
            in TMX, a zip archive with a file for each language, or a table; see `columns`.
        target : str or path-like, optional
            A file whose lines translate those of `source`.
        columns : (source, target), optional
            The two columns of a CSV, TSV or JSON Lines file, as names or as numbers from 1. With
            two files, a column of each. In TMX or a zip archive, the two languages.
        tokenize : bool, default False
            Whether the text is raw, and is to be cut into words and punctuation; see `Bitext`.
        encoding : str, optional
            The encoding of the text; by default UTF-8, or what a byte-order mark says. Lines that
            are not UTF-8 are then read as Windows-1252, with a warning.
        on_disk : bool, default False
            Whether to keep the tokens in a temporary file, for a corpus that only a cluster can
            hold in memory.
        threads : int, optional
            The most threads to use; by default, one for each core.
        progress : bool, default False
            Whether to show progress on standard error.

        Returns
        -------
        Bitext
            A pair for each line or row, apart from a header.

        Raises
        ------
        InputError
            If a line is malformed, the files differ in length, or no pair is usable.

        Examples
        --------
        >>> len(sm.Bitext.read("kitchen.txt")), len(sm.Bitext.read("dev.en", "dev.fr"))
        (30, 6)
        """
        kept = 0 if on_disk else math.inf
        return cls._read(source, target, encoding, kept, threads, progress, columns, tokenize)

    def swapped(self) -> "Bitext":
        """Exchange source and target.

        Returns
        -------
        Bitext
            The same pairs the other way round. No text is copied.
        """
        set_aside = {number: (b, a) for number, (a, b) in self._set_aside.items()}
        return bitext_of(self._target, self._source, set_aside, self._texts and self._texts[::-1])

    def __len__(self) -> int:
        return len(self._source.offsets) - 1

    def __getitem__(self, index: int) -> Pair:
        number = range(len(self))[index]
        if number in self._set_aside:
            source, target = self._set_aside[number]
            return list(source), list(target)
        return self._source.sentence(number), self._target.sentence(number)

    def __iter__(self) -> Iterator[Pair]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return (
            f"<Bitext: {counted(len(self), 'pair')}, "
            f"{self._source.n_tokens:,} source and {self._target.n_tokens:,} target tokens>"
        )

    @classmethod
    def _read(
        cls,
        source: FilePath,
        target: FilePath | None,
        encoding: str | None,
        most_in_memory: float,
        threads: int | None,
        progress: bool,
        columns: Columns = None,
        tokenize: bool = False,
        tell: Callable[[str], object] = lambda note: None,
    ) -> Self:
        with phase("reading", size_on_disk(source, target), progress) as advance:
            reader = TextReader(encoding, lenient=True, advance=advance)
            text = ParallelText(reader, source, target, columns, tokenize=tokenize)
            corpus = cls._of_runs(text, text.runs(), threads, most_in_memory)
        if not corpus._target.n_tokens:
            raise no_usable_pair(source, target)
        tell(text.note)
        return corpus

    @classmethod
    def _of_runs(
        cls,
        text: ParallelText,
        runs: Iterable[Run],
        threads: int | None,
        most_in_memory: float = math.inf,
    ) -> Self:
        words = [TokenList() if text.tokenize else WordList(text.reader) for _ in range(2)]
        raw = LinesBuilder(most_in_memory), LinesBuilder(most_in_memory)
        lines: list[Sequence[int]] = []

        def scanned(run: Run) -> tuple[Run, list[Scanned]]:
            return run, [scan(for_scanning(side) if text.tokenize else side) for side in run[:2]]

        def pieces() -> Iterator[tuple[Piece, Piece]]:
            for run, (source, target) in ordered_map(scanned, runs, threads):
                lines.append(run.lines)
                if text.tokenize:
                    raw[0].add(run.source)
                    raw[1].add(run.target)
                yield words[0].add(source), words[1].add(target)

        corpus = cls.__new__(cls)
        corpus._fill(pieces(), partial(_line_of, lines), threads, most_in_memory)
        if text.tokenize:
            corpus._texts = raw[0].finish(), raw[1].finish()
        return corpus

    def _fill(
        self,
        pieces: Iterable[tuple[Piece, Piece]],
        name_of: Callable[[int], str],
        threads: int | None,
        most_in_memory: float = math.inf,
    ) -> None:
        sides = SideBuilder(most_in_memory), SideBuilder(most_in_memory)
        self._set_aside = {}
        n_pairs = 0
        for source, target in pieces:
            shorter = np.minimum(source.lengths, target.lengths)
            longer = np.maximum(source.lengths, target.lengths)
            unfit = ((shorter == 0) & (longer > 0)) | (longer > MAX_SENTENCE_LENGTH)
            if unfit.any():
                numbers = (n_pairs + np.flatnonzero(unfit)).tolist()
                pairs = zip(source.sentences(unfit), target.sentences(unfit), strict=True)
                self._set_aside.update(zip(numbers, pairs, strict=True))
                source, target = source.emptied(unfit), target.emptied(unfit)
            sides[0].add(source)
            sides[1].add(target)
            n_pairs += len(unfit)
            if n_pairs > len(unfit):  # a corpus of unknown size: stop before the system does
                require_memory(1 << 27, f"reading past {name_of(n_pairs)}", TOO_LARGE_REMEDY)
        self._source, self._target = (side.finish(threads) for side in sides)
        if too_long := [name_of(number) for number, pair in self._set_aside.items() if all(pair)]:
            warn(
                f"no links for {', '.join(too_long)}: a side has more than "
                f"{MAX_SENTENCE_LENGTH:,} tokens. Split such pairs into sentences."
            )


TOO_LARGE_REMEDY = "Train on a part of the corpus with --save, then align the whole with --load."


def sides_of(corpus: Bitext) -> Sides:
    return Sides(corpus._source, corpus._target)


def texts_of(corpus: Bitext) -> tuple[Texts, Texts] | None:
    """Each side as it was given, if the corpus was made with `tokenize`."""
    return corpus._texts


def in_parts(corpus: Bitext, at_least: int = 1, compact: bool = True) -> Iterator[Bitext]:
    """The corpus in runs of pairs, each small enough to work on beside a large table."""
    source, target = sides_of(corpus)
    tokens = source.offsets + target.offsets
    size = np.clip(tokens[-1] / _MOST_PARTS, _TOKENS_PER_PART, 8 * _TOKENS_PER_PART)
    runs = spans(tokens, min(size, tokens[-1] / at_least))
    if len(runs) < 2:
        yield corpus
        return
    for first, stop in runs:
        set_aside = {n - first: pair for n, pair in corpus._set_aside.items() if first <= n < stop}
        texts = corpus._texts and (corpus._texts[0][first:stop], corpus._texts[1][first:stop])
        yield bitext_of(
            source.part(first, stop, compact), target.part(first, stop, compact), set_aside, texts
        )


def count_unused(corpus: Bitext) -> tuple[int, int]:
    """How many pairs have an empty side, and how many are too long."""
    n_long = sum(map(all, corpus._set_aside.values()))
    return int((corpus._target.lengths == 0).sum()) - n_long, n_long


read_bitext = Bitext._read
"""`Bitext.read`, with a limit on the bytes of each side's tokens that stay in memory.

`tell` gets a note of which side was taken for the source, or "" if the user has said.
"""


def stream_bitext(
    source: FilePath,
    target: FilePath | None,
    encoding: str | None,
    columns: Columns = None,
    tokenize: bool = False,
    tell: Callable[[str], object] = lambda note: None,
) -> Iterator[Bitext]:
    """The pairs of some files, a few at a time, each as soon as it has come."""
    reader = TextReader(encoding, lenient=True, eager=True)
    text = ParallelText(reader, source, target, columns, tokenize=tokenize)
    for run in text.runs():
        yield Bitext._of_runs(text, [run], 1)
    tell(text.note)


def check_length(name: str, length: int) -> None:
    if length > MAX_SENTENCE_LENGTH:
        raise TooLargeError(f"{name} is {length:,}; the limit is {MAX_SENTENCE_LENGTH:,}.")


def as_bitext(corpus: Corpus, tokenize: bool = False) -> Bitext:
    return corpus if isinstance(corpus, Bitext) else Bitext(corpus, tokenize=tokenize)


def for_training(corpus: Corpus, tokenize: bool = False) -> Bitext:
    bitext = as_bitext(corpus, tokenize)
    if not bitext._target.n_tokens:
        raise InputError("the corpus has no pair with words on both sides, so nothing to learn.")
    return bitext


def no_usable_pair(source: FilePath, target: FilePath | None) -> InputError:
    names = " and ".join(display_name(path) for path in (source, target) if path is not None)
    return InputError(
        f"{names}: no usable line. The text is empty, or no pair has from 1 to "
        f"{MAX_SENTENCE_LENGTH:,} words on both sides."
    )


def bitext_of(
    source: Side,
    target: Side,
    set_aside: dict[int, Pair],
    texts: tuple[Texts, Texts] | None = None,
) -> Bitext:
    corpus = Bitext.__new__(Bitext)
    corpus._source, corpus._target, corpus._set_aside = source, target, set_aside
    corpus._texts = texts
    return corpus


def _line_of(runs: list[Sequence[int]], number: int) -> str:
    """Where a pair starts, given the lines of each run of pairs that has been read."""
    for lines in runs:
        if number < len(lines):
            return f"line {lines[number]:,}"
        number -= len(lines)
    return f"line {runs[-1][-1] + 1:,}"
