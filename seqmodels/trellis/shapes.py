"""The shapes that an HMM's tables must have, as probabilities or as logs."""

from typing import Any

from numpy.typing import NDArray

from seqmodels.checks import MAX_ORDER, require_shape
from seqmodels.errors import InputError, TooLargeError
from seqmodels.runtime.memory import require_memory


def history_shape(n_states: int, order: int) -> tuple[int, ...]:
    """An axis for each earlier state. All but the latest have one more index, for the start."""
    return (n_states + 1,) * (order - 2) + (n_states,)


def require_room(n_states: int, n_symbols: int, order: int) -> None:
    """Refuse dense tables that are past the limit, or that would not fit."""
    if order > MAX_ORDER:
        raise TooLargeError(f"a history has {order - 1} states; the limit is {MAX_ORDER - 1}.")
    require_memory(
        min(32 * (n_states + 1) ** order + 32 * n_states * n_symbols, 1e30),
        f"a model of {n_states:,} states and {n_symbols:,} symbols",
        "Use fewer states, shorter histories, or for a bigram sparse transitions.",
    )


def check_start(name: str, start: NDArray[Any]) -> None:
    if start.ndim != 1 or not start.size:
        raise InputError(f"{name} has shape {start.shape}; it must have an entry for each state.")


def check_shapes(
    names: tuple[str, str, str],
    start: NDArray[Any],
    transitions: NDArray[Any],
    end: NDArray[Any] | None,
) -> None:
    check_start(names[0], start)
    n_states = len(start)
    history = history_shape(n_states, min(max(transitions.ndim, 2), MAX_ORDER))
    meaning = f"{names[0]} has {n_states} states"
    if len(history) > 1:
        meaning += f", and on the leading axes index {n_states} is the start of the sequence"
    require_shape(names[1], transitions, (*history, n_states), meaning)
    if end is not None:
        require_shape(names[2], end, history, meaning)
