"""What aligners return."""

from collections.abc import Sequence
from typing import NamedTuple, overload

from seqmodels._core.arrays import Floats
from seqmodels.align.bitext import Bitext
from seqmodels.errors import counted
from seqmodels.formats.links import Link, Links


class Alignment(NamedTuple):
    """The links of one sentence pair."""

    links: list[Link]
    """Sorted (i, j), from 0, with i in the source."""
    posteriors: list[float]
    """For each link, the probability that it is right."""
    score: float
    """From 0 to 1: how well the two sides translate each other, whatever their length."""
    source: list[str]
    target: list[str]


class Alignments(Sequence[Alignment]):
    """The alignments of a corpus: a read-only list that makes each entry when it is asked for."""

    def __init__(self, corpus: Bitext, links: Links, scores: Floats) -> None:
        self._corpus, self._links, self._scores = corpus, links, scores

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
        return Alignment(
            self._links[number],
            self._links.weights_of(number),
            float(self._scores[number]),
            *self._corpus[number],
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        n_links = len(self._links.packed)
        return f"<Alignments: {counted(len(self), 'pair')}, {counted(n_links, 'link')}>"
