"""Drawing sequences of a given length."""

from typing import Any

import numpy as np

from seqmodels._core.base.arrays import Floats, Offsets
from seqmodels._core.trellis.sampling import draw_nodes
from seqmodels.errors import ImpossibleSequenceError
from seqmodels.hmm.parameters import Parameters
from seqmodels.runtime.memory import require_memory


def draw(model: Parameters, length: int, random: "np.random.Generator") -> tuple[Any, Offsets]:
    """Observations and states, in proportion to their probability among those of this length."""
    width = (model.emissions._n_columns or 1) if model.has_family else 1
    require_memory(48 * length * width, f"a sample of {length:,} positions", "Draw a shorter one.")
    states = _draw_states(model, length, random) if length else np.empty(0, np.int64)
    if model.has_family:
        return model.emissions.sample(states, random), states
    return _draw_symbols(model.emissions, states, random), states


def _draw_states(model: Parameters, length: int, random: "np.random.Generator") -> Offsets:
    starts, heads, probs = model.history_graph
    weights, n_states = np.log(probs), len(model.start)
    futures = _futures(model, weights, length)
    if futures[-1, heads[starts[-2] :]].max(initial=-np.inf) == -np.inf:
        raise ImpossibleSequenceError(f"the model cannot produce a sequence of length {length:,}.")
    return draw_nodes(starts, heads, weights, futures, random.random(length)) % n_states


def _draw_symbols(table: Floats, states: Offsets, random: "np.random.Generator") -> Offsets:
    symbols = np.empty(len(states), np.int64)
    order = np.argsort(states, kind="stable")
    places = np.split(order, np.searchsorted(states[order], np.arange(1, len(table))))
    for row, positions in zip(table, places, strict=True):
        if len(positions):
            symbols[positions] = random.choice(len(row), len(positions), p=row / row.sum())
    return symbols


def _futures(model: Parameters, weights: Floats, length: int) -> Floats:
    """Compute the backward weights: each history's log weight of emitting now, then k more times.

    Dead ends, rows that sum to less than 1 and the end probabilities make them differ between
    histories. Row k is for k steps to go, and the rows stop once they converge.
    """
    starts, heads, _ = model.history_graph
    heads, weights = heads[: starts[-2]], weights[: starts[-2]]
    goes_on = np.flatnonzero(np.diff(starts[:-1]))
    with np.errstate(divide="ignore"):
        emits = np.resize(
            0.0 if model.has_family else np.log(model.emissions.sum(axis=1)), len(starts) - 2
        )
        rows = [emits + (0 if model.end is None else np.log(model.end).ravel())]
    while len(rows) < length:
        row = np.full(len(emits), -np.inf)
        row[goes_on] = np.logaddexp.reduceat(weights + rows[-1][heads], starts[goes_on])
        row += emits
        if row.max() > -np.inf:
            row -= row.max()
        if np.allclose(row, rows[-1], rtol=0, atol=1e-13):
            break
        rows.append(row)
        if len(rows) % (1 + (1 << 21) // len(row)) == 0:
            require_memory(2 * len(rows) * row.nbytes, "this sample", "Draw a shorter one.")
    return np.array(rows)
