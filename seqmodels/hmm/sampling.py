"""Drawing sequences of a given length."""

import numpy as np

from seqmodels._core.arrays import Floats, Offsets
from seqmodels._core.sampling import draw_states
from seqmodels.errors import ImpossibleSequenceError
from seqmodels.hmm.parameters import Parameters
from seqmodels.memory import require_memory


def draw(model: Parameters, length: int, random: "np.random.Generator") -> tuple[Offsets, Offsets]:
    """Symbols and states, in proportion to their probability among sequences of this length."""
    require_memory(48 * length, f"a sample of {length:,} symbols", "Draw a shorter one.")
    if not length:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    log_start, log_trans, _, _ = model.logs
    n_states = len(log_start)
    futures = _futures(model, length)
    if (log_start + futures[-1, -n_states:]).max() == -np.inf:
        raise ImpossibleSequenceError(f"the model cannot produce a sequence of length {length:,}.")
    states = draw_states(log_start, log_trans.reshape(-1, n_states), futures, random.random(length))
    symbols = np.empty(length, np.int64)
    order = np.argsort(states, kind="stable")
    places = np.split(order, np.searchsorted(states[order], np.arange(1, n_states)))
    for row, positions in zip(model.emissions, places, strict=True):
        if len(positions):
            symbols[positions] = random.choice(len(row), len(positions), p=row / row.sum())
    return symbols, states


def _futures(model: Parameters, length: int) -> Floats:
    """For k steps to go, each history's log weight of emitting now and finishing on time.

    Dead ends, partial tables and the end state all make it uneven. Rows stop once they settle.
    """
    _, log_trans, _, log_end = model.logs
    n_states = len(model.start)
    with np.errstate(divide="ignore"):
        emits = np.log(model.emissions.sum(axis=1))
    rows = [emits + (np.zeros(log_trans.shape[:-1]) if log_end is None else log_end)]
    while len(rows) < length:
        following = rows[-1] if log_trans.ndim == 2 else rows[-1][..., :n_states, :]
        row = emits + np.logaddexp.reduce(log_trans + following, axis=-1)
        if row.max() > -np.inf:
            row -= row.max()
        if np.allclose(row, rows[-1], rtol=0, atol=1e-13):
            break
        rows.append(row)
        if len(rows) % 4096 == 0:
            require_memory(2 * len(rows) * row.nbytes, "this sample", "Draw a shorter one.")
    return np.reshape(rows, (len(rows), -1))
