"""The shapes that an HMM's tables must have, as probabilities or as logs."""

from typing import Any

from numpy.typing import NDArray

from seqmodels.checks import require_shape
from seqmodels.errors import InputError

MAX_ORDER = 16


def history_shape(n_states: int, order: int) -> tuple[int, ...]:
    """An axis for each earlier state. All but the latest have one more index, for the start."""
    return (n_states + 1,) * (order - 2) + (n_states,)


def check_shapes(
    names: tuple[str, str, str],
    start: NDArray[Any],
    transitions: NDArray[Any],
    end: NDArray[Any] | None,
) -> None:
    if start.ndim != 1 or not start.size:
        raise InputError(
            f"{names[0]} has shape {start.shape}; it must have an entry for each state."
        )
    n_states = len(start)
    history = history_shape(n_states, min(max(transitions.ndim, 2), MAX_ORDER))
    meaning = f"{names[0]} has {n_states} states"
    if len(history) > 1:
        meaning += f", and on the leading axes index {n_states} is the start of the sequence"
    require_shape(names[1], transitions, (*history, n_states), meaning)
    if end is not None:
        require_shape(names[2], end, history, meaning)
