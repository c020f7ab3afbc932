"""From tables with labels, written as dictionaries or held by pandas, to arrays."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from seqmodels._core.base.arrays import Floats
from seqmodels.checks import ROUNDING, real_number, require_one_order
from seqmodels.containers import axis_labels, is_frame
from seqmodels.errors import InputError, first_few, warn
from seqmodels.hmm.labels import names_of
from seqmodels.trellis.shapes import require_room

Table: TypeAlias = Mapping[Any, Mapping[Any, float]]

START, END = "<s>", "</s>"
_STATE_AXES = (("start", 0), ("transitions", 0), ("transitions", 1), ("emissions", 0), ("end", 0))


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
    stated, left = table[(n_states,) * order], 1 - start.sum()
    if stated and left > -ROUNDING and abs(stated - left) > ROUNDING:
        warn(
            f"transitions goes from {START} to {END} with probability {stated:g}, but the empty "
            f"sequence gets what the rest of that row leaves, {max(left, 0):g}. Make it sum to 1."
        )
    emitted = np.zeros((n_states, len(symbols)))
    for state, outputs in emissions.items():
        emitted[states[state], [symbols[symbol] for symbol in outputs]] = list(outputs.values())
    end = table[..., :n_states, n_states] if any(END in row for row in rows.values()) else None
    return Arrays(
        start, table[..., :n_states, :n_states], emitted, end, list(states), list(symbols)
    )


def empty_log_prob(start: Floats, end: Floats | None) -> float:
    """In a model with an end, the empty sequence has what the start leaves."""
    if end is None:
        return 0.0
    left = 1 - math.fsum(start)
    return math.log(left) if left > 1e-12 else -math.inf  # less than that is rounding


def in_label_order(
    start: Any,
    transitions: Any,
    emissions: Any,
    end: Any,
    states: Iterable[Hashable] | None,
    symbols: Iterable[Hashable] | None,
) -> tuple[Any, Any, Any, Any, list[Any] | None, list[Any] | None]:
    """The arguments again, with each labelled Series or DataFrame in the order of the names.

    Other tables are left as they are. Without names, the labels 0, 1, ... are the numbers of the
    states or symbols, and any others must come in the same order wherever they are used.
    """
    states = None if states is None else names_of("state", states)
    symbols = None if symbols is None else names_of("symbol", symbols)
    tables = {"start": start, "transitions": transitions, "emissions": emissions, "end": end}
    state_axes = {}
    for name, axis in _STATE_AXES:
        where = f"the {('index', 'columns')[axis]} of {name}"
        tables[name] = _reordered(tables[name], axis, where, "states", states)
        state_axes[where] = axis_labels(tables[name], axis)
    if states is None:
        require_one_order(state_axes, "Pass states=, and the tables are put in that order.")
    if is_frame(transitions) and tables["transitions"] is not transitions:
        _require_both_labelled(transitions)
    emissions = _reordered(tables["emissions"], 1, "the columns of emissions", "symbols", symbols)
    return tables["start"], tables["transitions"], emissions, tables["end"], states, symbols


def _reordered(table: Any, axis: int, where: str, noun: str, names: list[Any] | None) -> Any:
    if (labels := axis_labels(table, axis)) is None:
        return table
    numbers = list(range(len(labels)))
    wanted = numbers if names is None else names
    # Text is tried too, since a CSV file gives strings for the columns.
    for own, keys in ((labels, wanted), (list(map(str, labels)), list(map(str, wanted)))):
        places = dict(zip(own, numbers, strict=True))
        order = [places.get(key, -1) if isinstance(key, Hashable) else -1 for key in keys]
        if sorted(order) == numbers:
            return table if order == numbers else table.take(order, axis=axis)
    if names is None or labels == numbers:
        return table
    raise InputError(
        f"the labels in {where} are {first_few(labels)}\nBut the {noun} are {first_few(names)}\n"
        "Label it with those, or pass its to_numpy() to go by position."
    )


def _require_both_labelled(transitions: Any) -> None:
    if axis_labels(transitions, 0) is None or axis_labels(transitions, 1) is None:
        raise InputError(
            "transitions has labels on one axis only, and not in the order of the states, so the "
            "other axis could follow either order.\nLabel both its index and its columns."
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
