"""Outside evidence for the links of sentence pairs, kept sparse.

A hint is a number from 0 (the link is wrong) through 0.5 (no opinion) to 1 (it is right).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import Offsets, Packed, Singles, offsets_of, ranges
from seqmodels.corpus.side import Sides, mixed
from seqmodels.formats.links import Links

NO_OPINION = 0.5

_NO_ROW = np.empty(0, np.uint64), np.nan


@dataclass(frozen=True, eq=False)
class Hints:
    """For each pair, the links that have hints of their own, and one hint for all the others."""

    links: Links
    defaults: Singles
    """None is over NO_OPINION. A pair that has no hints has NaN."""

    @classmethod
    def absent(cls, n_pairs: int) -> "Hints":
        links = Links(np.zeros(n_pairs + 1, np.int64), _NO_ROW[0])
        return cls(links, np.full(n_pairs, np.nan, np.float32))

    @classmethod
    def of(cls, matrices: Iterable[NDArray[Any] | None]) -> "Hints":
        """From a matrix or None for each pair. Only one matrix is held at a time."""
        rows = [_NO_ROW if matrix is None else _sparse(matrix) for matrix in matrices]
        lengths = np.array([len(links) for links, _ in rows], np.int64)
        packed = np.concatenate([_NO_ROW[0], *(links for links, _ in rows)])
        defaults = np.array([default for _, default in rows], np.float32)
        return cls(Links(offsets_of(lengths), packed), defaults)

    @classmethod
    def joined(cls, parts: Sequence["Hints"]) -> "Hints":
        links = Links.joined((np.diff(part.links.offsets), part.links.packed) for part in parts)
        return cls(links, np.concatenate([part.defaults for part in parts]))

    @property
    def are_given(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.defaults)

    def part(self, first: int, stop: int) -> "Hints":
        return Hints(self.links.part(first, stop), self.defaults[first:stop])

    def selected(self, numbers: Offsets) -> "Hints":
        """Those of some pairs, in that order."""
        lengths = np.diff(self.links.offsets)[numbers]
        rows, places = ranges(lengths)
        packed = self.links.packed[self.links.offsets[numbers][rows] + places]
        return Hints(Links(offsets_of(lengths), packed), self.defaults[numbers])

    def swapped(self) -> "Hints":
        pairs, sources, targets, values = self.links.columns()
        links = Links.of_columns(len(self.links), pairs, targets, sources, values)
        return Hints(links, self.defaults)

    def hashes(self) -> Packed:
        """One for each pair, which is 0 if it has no hints."""
        sums = np.append(np.uint64(0), np.cumsum(mixed(self.links.packed)))
        hashes: Packed = np.diff(sums[self.links.offsets]) + self.defaults.view(np.uint32)
        return hashes * self.are_given

    def recut(self, before: Sides, after: Sides) -> "Hints":
        """For the same tokens in shorter pairs. A link between two of those is lost."""
        pairs, *positions, values = self.links.columns()
        tokens = [side.offsets[pairs] + at for side, at in zip(before, positions, strict=True)]
        pieces = [_owners(side.offsets, at) for side, at in zip(after, tokens, strict=True)]
        kept = pieces[0] == pieces[1]
        lines = pieces[0][kept]
        sources, targets = (
            at[kept] - side.offsets[lines] for side, at in zip(after, tokens, strict=True)
        )
        wholes = _owners(before.source.offsets[:-1], after.source.offsets[:-1])
        links = Links.of_columns(after.n_pairs, lines, sources, targets, values[kept])
        return Hints(links, self.defaults[wholes])


def _sparse(matrix: NDArray[Any]) -> tuple[Packed, float]:
    """The default is the commonest hint that does not speak for a link."""
    matrix = matrix.astype(np.float32, copy=False)
    values, counts = np.unique(matrix[matrix <= NO_OPINION], return_counts=True)
    default = float(values[counts.argmax()]) if len(values) else NO_OPINION
    sources, targets = np.nonzero(matrix != default)
    links = Links.of_columns(1, np.zeros_like(sources), sources, targets, matrix[sources, targets])
    return links.packed, default


def _owners(offsets: Offsets, tokens: Offsets) -> Offsets:
    return np.searchsorted(offsets, tokens, "right") - 1
