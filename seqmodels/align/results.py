"""The results of word alignment, for one sentence pair and for a corpus."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias, TypeVar, overload

import numpy as np

from seqmodels._core.base.arrays import Floats
from seqmodels.checks import one_of
from seqmodels.corpus.bitext import Bitext, is_tokenized, sides_of, texts_at
from seqmodels.corpus.tokenize import Span, token_spans
from seqmodels.errors import InputError, counted
from seqmodels.formats.exports import FORMATS, Export
from seqmodels.formats.grid import Grid
from seqmodels.formats.links import Link, Links, read_links
from seqmodels.formats.streams import FilePath, atomic_output, display_name


class Alignment(NamedTuple):
    """The word alignment of one sentence pair.

    Attributes
    ----------
    links : list of (int, int)
        Sorted pairs (i, j) of a source and a target position, counted from 0.
    posteriors : list of float
        The posterior probability of each link.
    score : float
        How well the two sides translate each other, from 0 to 1, whatever their length. For
        `Aligner` it is the share of the words that both directions link alike. For the other
        models it is the geometric mean of the target words' probabilities.
    source : list of str
        The source tokens.
    target : list of str
        The target tokens.

    Examples
    --------
    >>> aligner = sm.Aligner.train(sm.Bitext.read("kitchen.txt"))
    >>> found = aligner.align("the black cat sleeps", "le chat noir dort")
    >>> [(found.source[i], found.target[j]) for i, j in found.links]
    [('the', 'le'), ('black', 'noir'), ('cat', 'chat'), ('sleeps', 'dort')]
    """

    links: list[Link]
    posteriors: list[float]
    score: float
    source: list[str]
    target: list[str]

    @property
    def source_offsets(self) -> list[Span] | None:
        """The (start, stop) of each source token in its string, if that was tokenised; or None."""
        return getattr(self, "_source_offsets", None)

    @property
    def target_offsets(self) -> list[Span] | None:
        """The (start, stop) of each target token in its string, if that was tokenised; or None."""
        return getattr(self, "_target_offsets", None)

    def _grid(self) -> Grid:
        values = np.zeros((len(self.source), len(self.target)))
        for link, posterior in zip(self.links, self.posteriors, strict=True):
            values[link] = posterior
        return Grid(values, self.source, self.target, set(self.links))

    def _repr_html_(self) -> str:
        return self._grid().html()


class TokenizedAlignment(Alignment):
    """An `Alignment` of raw text. Its offsets are not fields, so it unpacks as any other does."""

    _source_offsets: list[Span] | None
    _target_offsets: list[Span] | None


class Alignments(Sequence[Alignment]):
    """The word alignments of a corpus, as `align_batch` returns them.

    It is a read-only sequence of `Alignment`. The links are stored compactly, and each entry is
    built when it is asked for. A slice gives a list.

    Examples
    --------
    >>> corpus = sm.Bitext.read("kitchen.txt")
    >>> alignments = sm.Aligner.train(corpus).align_batch(corpus)
    >>> len(alignments), alignments[9].links
    (30, [(0, 0), (1, 2), (2, 1), (3, 3)])
    """

    def __init__(self, corpus: Bitext, links: Links, scores: Floats) -> None:
        self._corpus, self._links, self._scores = corpus, links, scores

    @property
    def scores(self) -> Floats:
        """A new array with the `Alignment.score` of each sentence pair."""
        return self._scores.copy()

    def write(self, path: FilePath, format: str = "pharaoh") -> None:
        """Write the links to a file.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        format : {"pharaoh", "naacl", "a3", "jsonl", "scores"}, default "pharaoh"
            Pharaoh has a line such as `0-0 1-2` for each pair, and "scores" puts the pair's score
            and a tab before that. NAACL has a line for each link, counted from 1. "a3" has
            GIZA++'s three lines for each pair. "jsonl" has an object for each pair, with the
            fields of `Alignment`, and its offsets if the text was tokenised.
        """
        one_of("format", format, FORMATS)
        with atomic_output(path) as write:
            for text in self._export().formatted(format):
                write(text)

    def __len__(self) -> int:
        return len(self._links)

    @overload
    def __getitem__(self, index: int) -> Alignment: ...
    @overload
    def __getitem__(self, index: slice) -> list[Alignment]: ...
    def __getitem__(self, index: int | slice) -> Alignment | list[Alignment]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        number = range(len(self))[index]
        found = self._links[number], self._links.weights_of(number), float(self._scores[number])
        if not is_tokenized(self._corpus):
            return Alignment(*found, *self._corpus[number])
        (source, source_offsets), (target, target_offsets) = self._cut(number)
        alignment = TokenizedAlignment(*found, source, target)
        alignment._source_offsets, alignment._target_offsets = source_offsets, target_offsets
        return alignment

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        n_links = len(self._links.packed)
        return f"<Alignments: {counted(len(self), 'pair')}, {counted(n_links, 'link')}>"

    def _repr_html_(self) -> str:
        return f"<p>{repr(self)[1:-1]}</p>{''.join(each._repr_html_() for each in self[:3])}"

    def _export(self, n_before: int = 0) -> Export:
        if not is_tokenized(self._corpus):
            return Export(self._links, self._corpus.__getitem__, self._scores, n_before)
        cut = lru_cache(1)(self._cut)
        return Export(
            self._links,
            lambda number: (cut(number)[0][0], cut(number)[1][0]),
            self._scores,
            n_before,
            lambda number: (cut(number)[0][1], cut(number)[1][1]),
        )

    def _cut(self, number: int) -> list[tuple[list[str], list[Span] | None]]:
        """Each side's tokens, spelled as in its text so that the offsets cut them out exactly."""
        sides: list[tuple[list[str], list[Span] | None]] = []
        for side, text in enumerate(texts_at(self._corpus, number)):
            if text is None:
                sides.append((self._corpus[number][side], None))
            else:
                spans = token_spans(text)
                sides.append(([text[start:stop] for start, stop in spans], spans))
        return sides

    @classmethod
    def _joined(cls, corpus: Bitext, parts: Iterable["Found"]) -> "Alignments":
        found = list(parts)
        if len(found) == 1:
            return cls(corpus, *found[0])
        links = Links.joined((np.diff(links.offsets), links.packed) for links, _ in found)
        return cls(corpus, links, np.concatenate([np.empty(0), *(each for _, each in found)]))

    @classmethod
    def _read(cls, path: FilePath, corpus: Bitext, encoding: str | None) -> "Alignments":
        """The links of a file, checked against their text."""
        links, numbered = read_links(path, encoding)
        source, target = sides_of(corpus)
        n_with_text = int(np.searchsorted(target.offsets, target.n_tokens))
        if links.n_used_lines() > len(corpus) or (len(links) < n_with_text and not numbered):
            raise InputError(
                f"{display_name(path)} has {counted(len(links), 'pair')} but the text has "
                f"{len(corpus):,}.\nGive the text that the links were made for."
            )
        links.require_inside(display_name(path), source.lengths, target.lengths)
        return cls(corpus, links.resized(len(corpus)), np.ones(len(corpus)))


Found: TypeAlias = tuple[Links, Floats]
"""Alignments without their corpus, which a worker need not send back."""
Reported = TypeVar("Reported")
Report: TypeAlias = Callable[[Iterator[Alignments], int, int | None], Iterator[Reported]]
"""Makes what a job needs of a shard's alignments, where they are.

It also gets the number of their first pair, and the threads that it may use.
"""


def as_they_are(parts: Iterator[Alignments], *_: object) -> Iterator[Alignments]:
    return parts


def without_text(parts: Iterator[Alignments], *_: object) -> Iterator[Found]:
    return ((part._links, part._scores) for part in parts)
