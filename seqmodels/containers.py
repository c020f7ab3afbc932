"""What the gates in `checks` know about the containers of NumPy, pandas and PyTorch.

Neither pandas nor PyTorch is imported: whoever holds one of their objects has done that.
"""

import operator
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

_NEVER_MISSING = frozenset({str, int, bool, tuple, list})


def is_frame(value: object) -> bool:
    return _is_instance(value, "pandas", "DataFrame")


def is_series(value: object) -> bool:
    return _is_instance(value, "pandas", "Series")


def is_tensor(value: object) -> bool:
    return _is_instance(value, "torch", "Tensor")


def is_masked(value: object) -> bool:
    """Whether it is a masked array, though its mask may hide nothing."""
    return _is_instance(value, "numpy.ma", "MaskedArray")


def is_column(value: object) -> bool:
    """Whether it is one of pandas' containers with a single axis, such as a Categorical."""
    return (
        is_series(value)
        or _is_instance(value, "pandas", "Index")
        or _is_instance(value, "pandas.api.extensions", "ExtensionArray")
    )


def is_missing(value: object) -> bool:
    """Whether it is None, NaN, NaT, `pandas.NA` or `numpy.ma.masked`."""
    if type(value) in _NEVER_MISSING:
        return False
    if isinstance(value, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(value != value)
    return (
        value is None
        or value is _attribute("pandas", "NA")
        or value is _attribute("pandas", "NaT")
        or value is _attribute("numpy.ma", "masked")
    )


def plain_label(label: Any) -> Any:
    """A name or a class label in Python's own types, with None for every mark of a missing one."""
    if type(label) is str or type(label) is int:
        return label
    if isinstance(label, np.generic) or (is_tensor(label) and not label.ndim):
        label = items_of(label[None] if is_tensor(label) else np.array([label]))[0]
    if isinstance(label, tuple):
        parts = tuple(map(plain_label, label))
        return label if all(map(operator.is_, parts, label)) else parts
    return None if is_missing(label) else label


def axis_labels(table: Any, axis: int) -> list[Any] | None:
    """The labels along one axis of a Series or a DataFrame, unless they are pandas' default."""
    if not (is_frame(table) or is_series(table)) or axis >= table.ndim:
        return None
    index = table.axes[axis]
    is_default = _is_instance(index, "pandas", "RangeIndex") and (index.start, index.step) == (0, 1)
    return None if is_default else list(map(plain_label, index))


def columns_of(table: Any) -> list[tuple[Any, Any]] | None:
    """The label and values of each column, if `table` is a DataFrame or a record array."""
    if is_frame(table):
        return list(table.items())
    if isinstance(table, np.ndarray) and table.dtype.names:
        return [(label, table[label]) for label in table.dtype.names]
    return None


def items_of(items: Any) -> list[Any]:
    """The items along the first axis. A container's own marks for what is missing become None."""
    if is_column(items):
        values: list[Any] = items.tolist()
        if not _is_instance(items, "pandas", "MultiIndex"):
            for position in np.flatnonzero(items.isna()).tolist():
                values[position] = None
        return values
    if is_tensor(items):
        items = _from_tensor(items)
    if not isinstance(items, np.ndarray):
        return list(items)
    if items.ndim == 2 and is_masked(items):
        items = np.ma.array(np.asarray(items), mask=np.ma.getmask(items))
    elif isinstance(items, np.matrix):  # whose rows have two axes
        items = np.asarray(items)
    if items.dtype.kind in "mM" and np.datetime_data(items.dtype)[0] == "ns":
        rounded = items.astype(f"{items.dtype.kind}8[us]")  # tolist() would give integers
        return rounded.tolist() if np.array_equal(rounded, items, equal_nan=True) else list(items)
    return list(items) if items.ndim > 1 and items.dtype.kind in "biuf" else items.tolist()


def array_of(values: Any, masks: list[Any]) -> Any:
    """`values` in a form that `np.asarray` reads rightly, at any depth, with NaN where missing.

    Each masked array that hides something is appended to `masks`.
    """
    if is_tensor(values):
        return _from_tensor(values)
    if is_frame(values) or is_column(values):
        values = np.asarray(values)
    if isinstance(values, np.ndarray | np.void) and values.dtype.names:
        fields = [np.asarray(array_of(values[name], masks)) for name in values.dtype.names]
        return fields[0] if len(fields) == 1 else np.stack(fields, axis=-1)
    if is_masked(values) and np.ma.is_masked(values):
        masks.append(values)
        if values.dtype.kind in "biufO":
            values = np.where(values.mask, np.nan, values.data)
    if isinstance(values, np.ndarray):
        return array_of(values.tolist(), masks) if values.dtype == object else values
    if isinstance(values, list | tuple | Iterator):
        return [each if type(each) is float else array_of(each, masks) for each in values]
    return np.nan if is_missing(values) else values


def holds_mask(values: Any, depth: int) -> bool:
    """Whether nested lists have a masked array among their first `depth` levels of rows."""
    if depth < 1 or not isinstance(values, list | tuple):
        return False
    if (kind := _attribute("numpy.ma", "MaskedArray")) is None:
        return False
    if any(issubclass(each, kind) for each in set(map(type, values))):
        return True
    return depth > 1 and any(holds_mask(row, depth - 1) for row in values)


def _from_tensor(tensor: Any) -> Any:
    """NumPy has no gradients, no devices and no bfloat16."""
    is_narrow = tensor.is_floating_point() and tensor.element_size() < 4
    return (tensor.detach().float() if is_narrow else tensor).numpy(force=True)


def _is_instance(value: object, module: str, name: str) -> bool:
    kind = _attribute(module, name)
    return kind is not None and isinstance(value, kind)


def _attribute(module: str, name: str) -> Any:
    return getattr(sys.modules.get(module), name, None)
