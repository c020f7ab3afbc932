"""Parallel text.

The rest of the package works on a `Bitext` through the functions below the class. A job that can
take it a batch at a time uses `batches_of`, and then holds no more of a corpus that lies on disk
(`stored.py`) or on a cluster (`sharded.py`). `sides_of` gives all of it at once.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from seqmodels._core.base.arrays import Offsets
from seqmodels.corpus.batch import Batch, by_cells
from seqmodels.corpus.census import Census, Shapes, WordCounts
from seqmodels.corpus.hints import Hints
from seqmodels.corpus.intake import MAX_SENTENCE_LENGTH, Intake
from seqmodels.corpus.pairs import Pair, given_pairs_of
from seqmodels.corpus.raw import Texts
from seqmodels.corpus.side import Sides
from seqmodels.errors import InputError, TooLargeError, counted
from seqmodels.formats.pair_files import Columns
from seqmodels.formats.streams import FilePath, display_name
from seqmodels.runtime.dask import Resources

if TYPE_CHECKING:
    from distributed import Client

Sentence: TypeAlias = str | Iterable[str]
Corpus: TypeAlias = "Bitext | Iterable[tuple[Sentence, Sentence]]"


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

    _batch: Batch

    def __init__(
        self, pairs: Iterable[tuple[Sentence, Sentence]], *, tokenize: bool = False
    ) -> None:
        intake = Intake()
        self._batch = intake.numbered(intake.of_pairs(given_pairs_of(pairs), tokenize))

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
        client: "Client | None" = None,
    ) -> "Bitext":
        """Read a parallel corpus from one file or two.

        "-" is standard input. Files may be compressed with gzip, bzip2, xz or zstd. With fsspec
        installed, a file may be named by a URL such as s3://bucket/corpus.txt.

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
            Whether to keep the text in a temporary file. Training and `align_stream` then need no
            memory for it.
        threads : int, optional
            The most threads to use; by default, one for each core.
        progress : bool, default False
            Whether to show progress on standard error.
        client : distributed.Client, optional
            A Dask cluster whose workers are to keep the text. If they can see the files, each
            reads its own share. The corpus can be used for as long as the client is open.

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
        from seqmodels.corpus.reading import Reading  # it builds on this class

        reading = Reading(source, target, encoding, columns, tokenize)
        if on_disk or client is not None:
            return reading.stored(Resources(threads, progress, client))
        return cls._of(reading.whole(Resources(threads, progress)))

    def swapped(self) -> "Bitext":
        """Exchange source and target.

        Returns
        -------
        Bitext
            The same pairs the other way round. No text is copied.
        """
        return bitext_of(self._batch.swapped())

    def __len__(self) -> int:
        return self._batch.n_pairs

    def __getitem__(self, index: int) -> Pair:
        batch, number = self._located(range(len(self))[index])
        return batch.pair(number)

    def __iter__(self) -> Iterator[Pair]:
        return (batch.pair(n) for batch in self._batches() for n in range(batch.n_pairs))

    def __repr__(self) -> str:
        n_source, n_target = self._shapes.n_tokens
        return (
            f"<Bitext: {counted(len(self), 'pair')}, "
            f"{n_source:,} source and {n_target:,} target tokens>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return bitext_of, (self._batch,)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles of format 1 have these attributes."""
        sides = Sides(state["_source"], state["_target"])
        self._batch = Batch(sides, state["_set_aside"], state.get("_texts"))

    @classmethod
    def _of(cls, batch: Batch) -> Self:
        corpus = cls.__new__(cls)
        corpus._batch = batch
        return corpus

    # A corpus that is not in memory has its own way to each of the rest.

    @cached_property
    def _shapes(self) -> Shapes:
        return Shapes.of(self._batch.sides)

    @property
    def _words(self) -> tuple[WordCounts, WordCounts]:
        source, target = (WordCounts(side.vocabulary, side.counts) for side in self._batch.sides)
        return source, target

    @property
    def _is_tokenized(self) -> bool:
        return self._batch.texts is not None

    def _batches(self) -> Iterator[Batch]:
        yield self._batch

    def _located(self, number: int) -> tuple[Batch, int]:
        """The batch that has a pair, and the pair's number there."""
        return self._batch, number

    def _rows(self) -> tuple[Offsets, Callable[[int, int], Batch]]:
        """The running cells of the rows by which it can be cut, and the way to take some."""
        return by_cells(self._batch), self._batch.part


def bitext_of(batch: Batch) -> Bitext:
    return Bitext._of(batch)


def batches_of(corpus: Bitext) -> Iterator[Batch]:
    """Batches of any size, with the same vocabularies. `regrouped` gives them a size."""
    return corpus._batches()


def census_of(corpus: Bitext) -> Census:
    return Census(*corpus._words, corpus._shapes)


def shapes_in(corpus: Bitext) -> Shapes:
    return corpus._shapes


def is_tokenized(corpus: Bitext) -> bool:
    return corpus._is_tokenized


def sides_of(corpus: Bitext) -> Sides:
    return corpus._batch.sides


def hints_of(corpus: Bitext) -> Hints | None:
    return corpus._batch.hints


def texts_of(corpus: Bitext) -> tuple[Texts, Texts] | None:
    """Each side as it was given, if the corpus was made with `tokenize`."""
    return corpus._batch.texts


def texts_at(corpus: Bitext, number: int) -> list[str | None]:
    """The same for one pair."""
    batch, number = corpus._located(number)
    return [texts[number] for texts in batch.texts or ()]


def count_unused(corpus: Bitext) -> tuple[int, int]:
    """How many pairs have an empty side, and how many are too long."""
    n_long = sum(map(all, corpus._batch.set_aside.values()))
    return int((sides_of(corpus).target.lengths == 0).sum()) - n_long, n_long


def check_length(name: str, length: int) -> None:
    if length > MAX_SENTENCE_LENGTH:
        raise TooLargeError(f"{name} is {length:,}; the limit is {MAX_SENTENCE_LENGTH:,}.")


def as_bitext(corpus: Corpus, tokenize: bool = False) -> Bitext:
    return corpus if isinstance(corpus, Bitext) else Bitext(corpus, tokenize=tokenize)


def no_usable_pair(source: FilePath, target: FilePath | None) -> InputError:
    names = " and ".join(display_name(path) for path in (source, target) if path is not None)
    return InputError(
        f"{names}: no usable line. The text is empty, or no pair has from 1 to "
        f"{MAX_SENTENCE_LENGTH:,} words on both sides."
    )
