"""Checks on arguments and arrays. Python validates, so that kernels can trust."""

import math
import numbers
import sys
from collections.abc import Collection, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqmodels._core.base.arrays import Floats
from seqmodels.errors import InputError, TooLargeError, excerpt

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


def listed(items: object, name: str, content: str) -> list[Any]:
    if isinstance(items, str | bytes) or not isinstance(items, Iterable):
        raise InputError(f"{name} is {excerpt(str(items))}; it must be a list of {content}.")
    return list(items)


def real_array(name: str, values: ArrayLike) -> NDArray[Any]:
    """`values` as an array of real numbers, in whatever type they came."""
    try:
        array = np.asarray(_plain_tensor(values))
        if array.dtype == object and array.ndim:
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be an array of numbers, with rows of equal length ({error})."
        ) from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not values of type {array.dtype}.")
    return array if array.flags.aligned else array.copy()


def _plain_tensor(values: Any) -> Any:
    """A PyTorch tensor as NumPy can take it: on the CPU, with no gradient, and not in bfloat16."""
    torch = sys.modules.get("torch")
    if torch is None or not isinstance(values, torch.Tensor):
        return values
    values = values.detach().cpu()
    return values.float() if values.is_floating_point() and values.element_size() < 4 else values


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
