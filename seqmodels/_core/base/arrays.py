"""The array types that cross into kernels, and helpers for ragged arrays."""

from itertools import pairwise
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Ids: TypeAlias = NDArray[np.int32]
Offsets: TypeAlias = NDArray[np.int64]
Packed: TypeAlias = NDArray[np.uint64]
Flags: TypeAlias = NDArray[np.bool_]
Span: TypeAlias = tuple[int, int]


class Ragged(Protocol):
    """Rows of ids, end to end."""

    @property
    def ids(self) -> Ids: ...
    @property
    def offsets(self) -> Offsets: ...


def offsets_of(lengths: NDArray[Any]) -> Offsets:
    """Where each row starts when rows of these lengths lie end to end, and where the last ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def sums_by(ids: NDArray[Any], values: NDArray[Any] | None = None, size: int = 0) -> Floats:
    """For each id, the sum of its values, or else how often it occurs."""
    return np.bincount(ids, values, size).astype(np.float64, copy=False)


def with_edges(ids: Ids, offsets: Offsets, edge: int, n_before: int) -> tuple[Offsets, Offsets]:
    """The sequences that are not empty, each with `n_before` edges before it and one after.

    Also returns the places of all that an n-gram model predicts: the ids and the closing edges.
    """
    lengths = np.diff(offsets)
    lengths = lengths[lengths > 0]
    numbers = np.arange(len(lengths))
    stream = np.full(len(ids) + (n_before + 1) * len(lengths), edge)
    stream[np.arange(len(ids)) + np.repeat(numbers * (n_before + 1) + n_before, lengths)] = ids
    n_events = len(ids) + len(lengths)
    return stream, np.arange(n_events) + np.repeat((numbers + 1) * n_before, lengths + 1)


def ranges(lengths: NDArray[Any]) -> tuple[Offsets, Offsets]:
    """For each item of rows with these lengths: its row, and its place in the row."""
    rows = np.repeat(np.arange(len(lengths)), lengths)
    return rows, np.arange(len(rows)) - offsets_of(lengths)[rows]


def spans(offsets: NDArray[Any], size: float) -> list[Span]:
    """Cut rows into runs that cost about `size` each, given the running cost `offsets`.

    The cuts follow the data alone, so sums over runs do not depend on the number of threads.
    """
    n_rows = len(offsets) - 1
    if offsets[-1] - offsets[0] <= size:
        return [(0, n_rows)] if n_rows else []
    marks = np.linspace(offsets[0], offsets[-1], min(int(offsets[-1] / size) + 2, 4 * n_rows))
    cuts = np.searchsorted(offsets, marks[1:-1]).tolist()
    return list(pairwise(sorted({0, *cuts, n_rows})))
