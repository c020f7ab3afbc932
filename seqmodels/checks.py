"""Checks on arguments and arrays. Python validates, so that kernels can trust."""

import math
import numbers
from collections.abc import Collection, Iterable, Mapping, Sized
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqmodels import containers
from seqmodels._core.base.arrays import Floats
from seqmodels.errors import InputError, TooLargeError, excerpt, first_few

MAX_ORDER = 16  # of any n-gram model
LARGEST_LOG = 1e290  # sums of these cannot overflow
ROUNDING = 2e-3  # what tables printed to three places can be off by

Array = TypeVar("Array", bound=NDArray[Any])


def whole_number(name: str, value: object, *, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}; it must be a whole number, {least} or more.")
    return int(value)


def real_number(name: str, value: object, *, least: float, most: float = math.inf) -> float:
    if not isinstance(value, numbers.Real) or not least <= float(value) <= most:
        span = f"from {least} to {most}" if most < math.inf else f"of {least} or more"
        raise InputError(f"{name} is {value!r}; it must be a number {span}.")
    return float(value)


def seeded(seed: int | None) -> "np.random.Generator":
    return np.random.default_rng(None if seed is None else whole_number("seed", seed, least=0))


def order_of(name: str, value: object) -> int:
    if (order := whole_number(name, value, least=1)) > MAX_ORDER:
        raise TooLargeError(f"{name} is {order}; the limit is {MAX_ORDER}.")
    return order


def one_of(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}; it must be one of {', '.join(choices)}.")


def listed(
    items: object, name: str, content: str, *, columns: int | None = 1, ordered: bool = False
) -> list[Any]:
    """The gate for sequences: the items of any container, in a new list.

    What pandas or a mask marks as missing becomes None. A table (a DataFrame or a record array)
    gives the values of its only column, or else its rows as tuples, if it has as many `columns`
    as the call can use; None allows any number. With `ordered`, a set is refused.
    """
    if type(items) is list or type(items) is tuple:
        return list(items)
    must = f"it must be a list of {content}"
    if isinstance(items, str | bytes) or not isinstance(items, Iterable) or _is_scalar(items):
        raise InputError(f"{name} is {excerpt(str(items))}; {must}.")
    if isinstance(items, Mapping) and not _stands_for_keys(items, ordered or name.endswith("]")):
        raise InputError(
            f"{name} is a dictionary; {must}.\n"
            "Give its keys(), its values() or its items(), whichever is meant."
        )
    if hasattr(type(items), "ngroups"):
        raise InputError(
            f"{name} is a groupby, which gives each group with its key; {must}.\n"
            "Give [group[columns] for _, group in groups]."
        )
    if ordered and isinstance(items, set | frozenset):
        raise InputError(f"{name} is a set, which has no order; {must}.")
    if (table := containers.columns_of(items)) is not None:
        return _rows(items, table, name, must, columns)
    if hasattr(type(items), "columns"):  # Polars, Arrow and Dask would iterate over those
        raise InputError(f"{name} is a table; {must}.\nGive one column, or a pandas DataFrame.")
    try:
        return containers.items_of(items)
    except (TypeError, RuntimeError) as error:
        if not containers.is_tensor(items):  # the fault is in the caller's own iterator
            raise
        raise InputError(f"{name} is a tensor that NumPy cannot read ({error}).") from None


def _is_scalar(items: object) -> bool:
    return getattr(items, "ndim", None) == 0


def _rows(
    given: Any, table: list[tuple[Any, Any]], name: str, must: str, columns: int | None
) -> list[Any]:
    if len(table) == 1:
        return containers.items_of(table[0][1])
    if table and columns not in (None, len(table)):
        raise InputError(
            f"{name} has {len(table):,} columns; {must}.\n"
            f"Select {columns} of them: {first_few([label for label, _ in table])}"
        )
    if columns is None and containers.is_frame(given) and given.index.dtype.kind in "mM":
        raise InputError(
            f"{name} has a row for each time, and each row would be read as a sequence.\n"
            f"Give {name}.T if each column is one, or {name}.to_numpy() if each row is."
        )
    return list(zip(*(containers.items_of(values) for _, values in table), strict=True))


def real_array(
    name: str,
    values: ArrayLike,
    *,
    masked_as_nan: bool = False,
    mask_remedy: str = "Put numbers in their place, as filled() does.",
) -> NDArray[Any]:
    """The gate for arrays: `values` as a plain array of real numbers, in whatever type they came.

    None and `pandas.NA` become NaN. So does what a mask hides, with `masked_as_nan`; otherwise
    that is an error, which ends with `mask_remedy`. An array is not copied unless it must be.
    """
    masks: list[Any] = []
    try:
        array = values if type(values) is np.ndarray else _plain_numbers(values)
        if array is None or array.dtype.kind in "OV":
            array = np.asarray(containers.array_of(values, masks))
        if array.dtype == object and array.ndim and not any(map(_is_text, array.flat)):
            array = array.astype(np.float64)  # fractions, decimals and long integers
    except (TypeError, ValueError, OverflowError, RuntimeError) as error:
        raise InputError(
            f"{name} must be an array of numbers, with rows of equal length ({error})."
        ) from None
    if masks and not masked_as_nan:
        raise InputError(f"{name} has masked entries. {mask_remedy}")
    if array.dtype.kind not in "biuf" or values is None:
        found = f"values of type {array.dtype}" if array.ndim else excerpt(str(values))
        raise InputError(f"{name} must hold real numbers in a list or an array, not {found}.")
    return array if array.flags.aligned else array.copy()


def _plain_numbers(values: object) -> NDArray[Any] | None:
    """The quick way, for lists that NumPy can read by itself."""
    if not isinstance(values, list | tuple):
        return None
    try:
        array = np.asarray(values)
    except (TypeError, ValueError, RuntimeError):
        return None
    return None if array.ndim > 1 and containers.holds_mask(values, array.ndim - 1) else array


def _stands_for_keys(mapping: Mapping[Any, Any], is_one_item: bool) -> bool:
    """A vocabulary or a lexicon does, as ever in Python; a record or a table does not."""
    values = mapping.values()
    if all(value is None or isinstance(value, numbers.Real) for value in values):
        return True
    lengths = {len(v) if isinstance(v, Sized) and not _is_text(v) else 0 for v in values}
    return not is_one_item and not (len(lengths) == 1 and min(lengths) > len(values))


def _is_text(value: object) -> bool:
    return isinstance(value, str | bytes)


def require_one_order(axes: Mapping[str, list[Any] | None], remedy: str) -> None:
    """Axes that are matched by position must not have the same labels in different places."""
    first: dict[str, tuple[str, int]] = {}
    for name, labels in axes.items():
        # As text, since a CSV file gives numbers for the rows and strings for the columns.
        for label, place in {str(each): k for k, each in enumerate(labels or ())}.items():
            other, expected = first.setdefault(label, (name, place))
            if place != expected:
                raise InputError(
                    f"the label {label!r} is at position {expected} in {other}, but at {place} in "
                    f"{name}.\n{remedy}"
                )


def require_shape(name: str, array: NDArray[Any], shape: tuple[int, ...], meaning: str) -> None:
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}; it must be {shape}: {meaning}.")


def reject(name: str, array: NDArray[Any], bad: NDArray[np.bool_], rule: str) -> None:
    """Raise an error about the first entry of `array` that `bad` marks, if there is one."""
    if bad.any():
        index = np.unravel_index(bad.argmax(), bad.shape)
        place = ", ".join(map(str, index))
        raise InputError(f"{name}[{place}] is {array[index]}; {rule}.") from None


def probabilities(name: str, values: ArrayLike) -> Floats:
    """A float64 copy of `values`, none of them negative or undefined."""
    array = np.array(real_array(name, values), dtype=np.float64, order="C")
    reject(name, array, ~((array >= 0) & (array < math.inf)), "a probability lies from 0 to 1")
    return array


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array
