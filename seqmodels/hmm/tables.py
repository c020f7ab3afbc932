"""From tables written as dictionaries to arrays."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from seqmodels._core.base.arrays import Floats
from seqmodels.checks import real_number
from seqmodels.errors import InputError
from seqmodels.trellis.shapes import require_room

Table: TypeAlias = Mapping[Any, Mapping[Any, float]]

START, END = "<s>", "</s>"


class Arrays(NamedTuple):
    start: Floats
    transitions: Floats
    emissions: Floats
    end: Floats | None
    states: list[Hashable]
    symbols: list[Hashable]


def to_arrays(transitions: Table, emissions: Table) -> Arrays:
    rows = _by_history(transitions)
    named = _states_of(rows)
    _check_rows("emissions", emissions)
    states = _numbered([*emissions, *named])
    symbols = _numbered(symbol for row in emissions.values() for symbol in row)
    if not symbols or START in emissions or END in emissions:
        raise InputError(
            f"emissions must give symbols for the states, and not for {START} or {END}."
        )
    n_states, order = len(states), max(2, 1 + max(map(len, rows), default=0))
    require_room(n_states, len(symbols), order)
    # One more index on each axis: the start in a history, and the end as the next state.
    table = np.zeros((n_states + 1,) * order)
    for history in sorted(rows, key=len):  # a longer history overrides its own ending
        row = np.zeros(n_states + 1)
        row[[states.get(state, n_states) for state in rows[history]]] = list(rows[history].values())
        place: tuple[Any, ...] = ..., *(states.get(s, n_states) for s in history), slice(None)
        table[place] = row
    start = table[(n_states,) * (order - 1)][:n_states]
    if not start.any():
        raise _no_start()
    emitted = np.zeros((n_states, len(symbols)))
    for state, outputs in emissions.items():
        emitted[states[state], [symbols[symbol] for symbol in outputs]] = list(outputs.values())
    end = table[..., :n_states, n_states] if any(END in row for row in rows.values()) else None
    return Arrays(
        start, table[..., :n_states, :n_states], emitted, end, list(states), list(symbols)
    )


def states_in(transitions: Table) -> list[Hashable]:
    return _states_of(_by_history(transitions))


def _states_of(rows: Table) -> list[Hashable]:
    """In the order in which they are first named."""
    named = (state for history, row in rows.items() for state in (*history, *row))
    states = [state for state in dict.fromkeys(named) if state not in (START, END)]
    if not states:
        raise _no_start()
    return states


def _no_start() -> InputError:
    return InputError(f"transitions has no way to start. Add a row such as {START!r}: {{...}}.")


def _numbered(items: Any) -> dict[Hashable, int]:
    return {item: number for number, item in enumerate(dict.fromkeys(items))}


def _check_rows(name: str, table: Table) -> None:
    if not isinstance(table, Mapping) or not all(isinstance(r, Mapping) for r in table.values()):
        raise InputError(
            f"{name} must be a dictionary of dictionaries, such as {{'A': {{'B': 0.5}}}}."
        )
    for key, row in table.items():
        for entry, prob in row.items():
            real_number(f"{name}[{key!r}][{entry!r}]", prob, least=0, most=1)


def _by_history(transitions: Table) -> dict[tuple[Hashable, ...], Mapping[Any, float]]:
    _check_rows("transitions", transitions)
    rows: dict[tuple[Hashable, ...], Mapping[Any, float]] = {}
    for key, row in transitions.items():
        history = key if isinstance(key, tuple) else (key,)
        if history in rows:
            raise InputError(f"transitions has two rows for the history {history!r}.")
        if END in history or START in row or START in history[history.count(START) :]:
            raise InputError(
                f"transitions[{key!r}] has {START} or {END} out of place: {START} can only "
                f"open a history, and {END} can only be a next state."
            )
        rows[history] = row
    return rows
