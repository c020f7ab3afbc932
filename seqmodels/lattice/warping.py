"""Dynamic time warping, between two series or between many."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seqmodels._core.base.arrays import Floats
from seqmodels._core.base.threads import run_all
from seqmodels._core.graph.dtw import Series, Warper
from seqmodels.checks import listed, real_array, reject, require_one_order, whole_number
from seqmodels.containers import axis_labels
from seqmodels.errors import InputError, counted
from seqmodels.runtime.memory import require_memory

LARGEST_VALUE = 1e140  # so that no sum of squares overflows
_UNMASK = "Fill them in with filled(), or drop those points, as compressed() does."
_NO_WINDOW = 1 << 60
_CELLS_PER_CHUNK = 5_000_000


class Warping:
    """The result of dynamic time warping, as `dtw` returns it. It unpacks as (distance, path).

    Attributes
    ----------
    distance : float
        The square root of the summed squared differences along the path.
    path : list of (int, int)
        The warping path, which is computed on first use.

    Examples
    --------
    >>> distance, path = sm.dtw([0, 3], [0, 0, 4])
    >>> distance, path
    (1.0, [(0, 0), (0, 1), (1, 2)])
    """

    distance: float

    def __init__(self, x: Series, y: Series, window: int) -> None:
        self._x, self._y, self._window = x, y, window
        self.distance = Warper(x, y, window).distance()

    @cached_property
    def path(self) -> list[tuple[int, int]]:
        """The warping path: the pairs (i, j) for which x[i] is matched with y[j], in order.

        It is found on first use, which takes a byte for each cell of the band, and raises
        `TooLargeError` if that would not fit in memory. Going back from the end, a tie steps in
        both series, or else in x alone.
        """
        short, long = sorted((self._x.n_points, self._y.n_points))
        n_cells = short * min(long, long - short + 2 * self._window - 1)
        remedy = "Set a window, or use the distance alone."
        require_memory(n_cells + 200 * (short + long), "this warping path", remedy)
        cells = Warper(self._x, self._y, self._window).path(n_cells)
        return list(zip(*cells.T.tolist(), strict=True))

    def __iter__(self) -> Iterator[Any]:
        return iter((self.distance, self.path))

    def __repr__(self) -> str:
        sizes = f"{self._x.n_points:,} and {counted(self._y.n_points, 'point')}"
        return f"<Warping: {sizes}, distance {self.distance:.6g}>"


def dtw(x: ArrayLike, y: ArrayLike, window: int | None = None) -> Warping:
    """Align two time series by dynamic time warping: find the monotone path of least cost.

    Matching two points costs their squared Euclidean distance. Without a window, the time is
    O(N M D). The distance alone takes linear memory.

    Parameters
    ----------
    x : (N,) or (N, D) array
        A series of numbers, or of vectors with a row for each point.
    y : (M,) or (M, D) array
        The other series.
    window : int, optional
        The width of a Sakoe-Chiba band. The path stays under this many steps from the diagonal,
        or from the strip between the two diagonals if the lengths differ. So for equal lengths,
        1 gives the Euclidean distance. By default there is no band.

    Returns
    -------
    Warping
        Its `distance` is the square root of the least total cost, and `path` has the matches.

    Raises
    ------
    InputError
        If a series is empty, the dimensions differ, or a value is NaN or beyond 1e140 in size.

    Examples
    --------
    >>> sm.dtw([0, 3, 0, 0], [0, 0, 3, 0]).distance
    0.0
    >>> round(sm.dtw([0, 3, 0, 0], [0, 0, 3, 0], window=1).distance, 3)
    4.243
    """
    if hasattr(x, "columns"):
        _require_same_columns({"x": x, "y": y})
    first, second = one_series(x, "x"), one_series(y, "y")
    _require_same_size("y", second.n_dimensions, "x", first.n_dimensions)
    return Warping(first, second, window_of(window))


def dtw_matrix(
    xs: Iterable[ArrayLike],
    ys: Iterable[ArrayLike] | None = None,
    window: int | None = None,
    *,
    threads: int | None = None,
) -> Floats:
    """Compute the pairwise distances between time series under dynamic time warping.

    Parameters
    ----------
    xs : iterable of (N,) or (N, D) arrays
        Series of numbers or of vectors. Their lengths N may differ.
    ys : iterable of (M,) or (M, D) arrays, optional
        The series to compare them with; by default, `xs` itself.
    window : int, optional
        The width of the Sakoe-Chiba band, as for `dtw`. By default there is no band.
    threads : int, optional
        The most threads to use; by default, one for each core.

    Returns
    -------
    (len(xs), len(ys)) array
        Entry [a, b] is `dtw(xs[a], ys[b], window).distance`.

    Raises
    ------
    InputError
        If a series is empty, the dimensions differ, or a value is NaN or beyond 1e140 in size.
    TooLargeError
        If the matrix would not fit in memory.

    Examples
    --------
    >>> sm.dtw_matrix([[0, 3], [0, 0, 3], [4, 3]]).tolist()
    [[0.0, 0.0, 4.0], [0.0, 0.0, 5.0], [4.0, 5.0, 0.0]]
    """
    rows = many_series(xs, "xs")
    columns = rows if ys is None else many_series(ys, "ys")
    return distances(rows, columns, window_of(window), threads)


def window_of(window: int | None) -> int:
    if window is None:
        return _NO_WINDOW
    return min(whole_number("window", window, least=1), _NO_WINDOW)


def distances(xs: Series, ys: Series, window: int, threads: int | None) -> Floats:
    if not (n_pairs := xs.size * ys.size):
        return np.zeros((xs.size, ys.size))
    _require_same_size("one side", xs.n_dimensions, "the other", ys.n_dimensions)
    require_memory(8 * n_pairs, "this matrix of distances", "Give fewer series at a time.")
    result = np.zeros((xs.size, ys.size))
    work = xs.n_points * ys.n_points * xs.n_dimensions + 100 * n_pairs
    size = 1 + _CELLS_PER_CHUNK * n_pairs // work

    def fill(first: int) -> None:
        Warper(xs, ys, window).fill(result, first, min(first + size, n_pairs), xs is ys)

    run_all(fill, range(0, n_pairs, size), threads)
    return result


def one_series(values: ArrayLike, name: str) -> Series:
    array = _checked(values, name)
    series = Series(_as_vectors(array), (0, len(array)))
    if series.magnitude > LARGEST_VALUE:
        _refuse_values(array, name)
    return series


def many_series(values: object, name: str) -> Series:
    given = listed(values, name, "series", columns=None)
    names = [f"{name}[{number}]" for number in range(len(given))]
    if given and hasattr(given[0], "columns"):
        _require_same_columns(dict(zip(names, given, strict=True)))
    checked = list(map(_checked, given, names))
    arrays = list(map(_as_vectors, checked))
    for array, own_name in zip(arrays, names, strict=True):
        _require_same_size(own_name, array.shape[1], names[0], arrays[0].shape[1])
    points = np.concatenate(arrays or [np.empty((0, 1))])
    series = Series(points, list(accumulate(map(len, arrays), initial=0)))
    if series.magnitude > LARGEST_VALUE:
        for each, own_name in zip(checked, names, strict=True):
            _refuse_values(each, own_name)
    return series


def _checked(values: ArrayLike, name: str) -> Floats:
    array = real_array(name, values, mask_remedy=_UNMASK).astype(np.float64, copy=False)
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"{name} has shape {array.shape}; a series is one number or more, or a row for each "
            "vector.\ndtw takes two series, and dtw_matrix lists of them."
        )
    return array


def _as_vectors(array: Floats) -> Floats:
    return array if array.ndim == 2 else array[:, None]


def _refuse_values(array: Floats, name: str) -> None:
    rule = f"values must be finite, and within {LARGEST_VALUE:g}. Fill in or drop missing points"
    reject(name, array, ~(np.abs(array) <= LARGEST_VALUE), rule)


def _require_same_columns(series: dict[str, Any]) -> None:
    columns = {f"the columns of {name}": axis_labels(each, 1) for name, each in series.items()}
    require_one_order(columns, "Columns are matched by position, so put them in one order.")


def _require_same_size(name: str, size: int, other_name: str, other: int) -> None:
    if size != other:
        raise InputError(
            f"{name} has {counted(size, 'number')} at each point, but {other_name} has "
            f"{other}.\nA series of vectors has a row for each point in time."
        )
