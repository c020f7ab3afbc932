"""Dynamic time warping, between two series or between many."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from seqmodels._core.arrays import Floats, Offsets, offsets_of
from seqmodels._core.threads import run_all
from seqmodels._core.warping import Series, Warper
from seqmodels.checks import listed, real_array, reject, whole_number
from seqmodels.errors import InputError, counted
from seqmodels.memory import require_memory

LARGEST_VALUE = 1e140  # so that no sum of squares overflows
_NO_WINDOW = 1 << 60
_CELLS_PER_CHUNK = 5_000_000


class Batch(NamedTuple):
    """Checked series, end to end, with a row for each point."""

    points: Floats
    offsets: Offsets

    @classmethod
    def of(cls, series: object, name: str) -> "Batch":
        given = listed(series, name, "series")
        return cls.named({f"{name}[{number}]": each for number, each in enumerate(given)})

    @classmethod
    def named(cls, series: dict[str, ArrayLike]) -> "Batch":
        arrays = [_points(name, values) for name, values in series.items()]
        for name, array in zip(series, arrays, strict=True):
            _require_same_size(name, array, next(iter(series)), arrays[0])
        points = np.concatenate(arrays) if arrays else np.empty((0, 1))
        return cls(points, offsets_of(np.array(list(map(len, arrays)), np.int64)))

    @property
    def size(self) -> int:
        return len(self.offsets) - 1


class Warping:
    """What `dtw` returns. It unpacks as (distance, path)."""

    distance: float
    """The root of the summed squared differences along the path."""

    def __init__(self, x: Batch, y: Batch, window: int) -> None:
        self._x, self._y, self._window = x, y, window
        self.distance = float(distances(x, y, window, threads=1)[0, 0])

    @cached_property
    def path(self) -> list[tuple[int, int]]:
        """The pairs (i, j) of matched points. It is found on first use, at a byte for each cell.

        Going back from the end, a tie steps in both series, or else in x alone.
        """
        short, long = sorted((len(self._x.points), len(self._y.points)))
        n_cells = short * min(long, long - short + 2 * self._window - 1)
        remedy = "Set a window, or use the distance alone."
        require_memory(n_cells + 200 * (short + long), "this warping path", remedy)
        cells = Warper(Series(*self._x), Series(*self._y), self._window).path(n_cells)
        return list(zip(*cells.T.tolist(), strict=True))

    def __iter__(self) -> Iterator[Any]:
        return iter((self.distance, self.path))

    def __repr__(self) -> str:
        sizes = f"{len(self._x.points):,} and {counted(len(self._y.points), 'point')}"
        return f"<Warping: {sizes}, distance {self.distance:.6g}>"


def dtw(x: ArrayLike, y: ArrayLike, window: int | None = None) -> Warping:
    """Match two series of numbers, or of vectors, by the monotone path of least cost.

    With a `window`, the path stays under that many steps from the diagonal, or from the strip
    between the two diagonals if the lengths differ. So 1 gives the Euclidean distance.
    """
    first, second = Batch.named({"x": x}), Batch.named({"y": y})
    _require_same_size("y", second.points, "x", first.points)
    return Warping(first, second, window_of(window))


def dtw_matrix(
    xs: Iterable[ArrayLike],
    ys: Iterable[ArrayLike] | None = None,
    window: int | None = None,
    *,
    threads: int | None = None,
) -> Floats:
    """The distance from each series of `xs` to each of `ys`, or to each other one of `xs`."""
    rows = Batch.of(xs, "xs")
    return distances(rows, rows if ys is None else Batch.of(ys, "ys"), window_of(window), threads)


def window_of(window: int | None) -> int:
    return min(
        _NO_WINDOW if window is None else whole_number("window", window, least=1), _NO_WINDOW
    )


def distances(xs: Batch, ys: Batch, window: int, threads: int | None) -> Floats:
    if not (n_pairs := xs.size * ys.size):
        return np.zeros((xs.size, ys.size))
    _require_same_size("one side", xs.points, "the other", ys.points)
    require_memory(8 * n_pairs, "this matrix of distances", "Give fewer series at a time.")
    result, sides = np.zeros((xs.size, ys.size)), (Series(*xs), Series(*ys))
    size = 1 + _CELLS_PER_CHUNK * n_pairs // (xs.points.size * len(ys.points) + 100 * n_pairs)

    def fill(first: int) -> None:
        Warper(*sides, window).fill(result, first, min(first + size, n_pairs), xs is ys)

    run_all(fill, range(0, n_pairs, size), threads)
    return result


def _points(name: str, values: ArrayLike) -> Floats:
    array = real_array(name, values).astype(np.float64, copy=False)
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"{name} has shape {array.shape}; a series is one number or more, or a row for each "
            "vector.\ndtw takes two series, and dtw_matrix lists of them."
        )
    rule = f"values must be finite, and within {LARGEST_VALUE:g}. Fill in or drop missing points"
    reject(name, array, ~(np.abs(array) <= LARGEST_VALUE), rule)
    return array.reshape(len(array), -1)


def _require_same_size(name: str, points: Floats, other_name: str, other: Floats) -> None:
    if points.shape[1] != other.shape[1]:
        raise InputError(
            f"{name} has {counted(points.shape[1], 'number')} at each point, but {other_name} has "
            f"{other.shape[1]}.\nA series of vectors has a row for each point in time."
        )
