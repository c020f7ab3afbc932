"""An HMM's tables of probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seqmodels._core.base.arrays import Floats, Ids, Offsets, offsets_of
from seqmodels._core.trellis.feed import EmissionTable
from seqmodels._core.trellis.sparse import SparseTransitions
from seqmodels._core.trellis.transitions import Transitions
from seqmodels.checks import ROUNDING, probabilities, reject, require_shape
from seqmodels.errors import InputError, warn
from seqmodels.trellis.batches import laid_out
from seqmodels.trellis.shapes import check_shapes
from seqmodels.trellis.sparse import freeze, is_sparse, sparse_probabilities, values_of


@dataclass(frozen=True, eq=False)
class Parameters:
    start: Floats
    transitions: Any  # an array, or for a bigram a CSR array
    emissions: Floats
    end: Floats | None

    def __post_init__(self) -> None:
        for table in (self.start, self.transitions, self.emissions, self.end):
            if table is not None:
                freeze(table)

    def __reduce__(self) -> tuple[type["Parameters"], tuple[Floats | None, ...]]:
        return Parameters, (self.start, self.transitions, self.emissions, self.end)

    @classmethod
    def checked(
        cls, start: ArrayLike, transitions: Any, emissions: ArrayLike, end: ArrayLike | None
    ) -> "Parameters":
        self = cls(
            probabilities("start", start),
            (sparse_probabilities if is_sparse(transitions) else probabilities)(
                "transitions", transitions
            ),
            probabilities("emissions", emissions),
            None if end is None else probabilities("end", end),
        )
        check_shapes(("start", "transitions", "end"), self.start, self.transitions, self.end)
        n_symbols = max(self.emissions.shape[-1], 1) if self.emissions.ndim else 1
        meaning = "a row for each state, and a column for each symbol"
        if self.emissions.ndim == 2 and len(self.emissions) != n_symbols == len(self.start):
            n_symbols = max(len(self.emissions), 1)  # it is transposed
        require_shape("emissions", self.emissions, (len(self.start), n_symbols), meaning)
        return self

    def check_sums(self, state_names: Sequence[object]) -> None:
        """Rows may fall short of 1, as in the partial tables that textbooks print."""
        tables = {"start": self.start, "transitions": self.transitions, "emissions": self.emissions}
        for name, table in tables.items():
            if message := _row_over_one(name, table.sum(axis=-1), state_names):
                by_columns = table.ndim > 1 and table.sum(axis=-2).max() <= 1 + ROUNDING
                remedy = "Its columns do not: is it transposed?" if by_columns else "Normalise it."
                raise InputError(f"{message}\n{remedy}")
        if self.end is not None:
            reject("end", self.end, self.end > 1 + ROUNDING, "a probability lies from 0 to 1")
            totals = self.transitions.sum(axis=-1) + self.end
            if message := _row_over_one("with its end, transitions", totals, state_names):
                warn(f"{message} Scores are computed as given, but they are not probabilities.")

    def log_prob(self, symbols: Ids, path: Ids) -> float:
        if not len(path):
            return 0.0
        order, seen = self.transitions.ndim, symbols < self.emissions.shape[1]
        padded = np.concatenate([np.full(order - 2, len(self.start)), path])
        steps = tuple(padded[k : k + len(path) - 1] for k in range(order))
        factors = (
            self.start[path[0]],
            self.transitions[steps] if len(path) > 1 else 1,
            self.emissions[path[seen], symbols[seen]],
            1 if self.end is None else self.end[tuple(padded[1 - order :])],
        )
        with np.errstate(divide="ignore"):
            return float(sum(np.log(factor).sum() for factor in factors))

    @cached_property
    def compiled(self) -> EmissionTable:
        """The symbol after the last is a missing one, which every state emits for certain."""
        n_states, n_symbols = self.emissions.shape
        emitted = np.zeros((n_symbols + 1, n_states))
        with np.errstate(divide="ignore"):
            end = None if self.end is None else np.log(self.end)
            logs = np.log(self.start), np.log(values_of(self.transitions)), end
            np.log(self.emissions.T, out=emitted[:-1])
        if is_sparse(self.transitions):
            starts, heads = self.transitions.indptr, self.transitions.indices
            arcs: Transitions = SparseTransitions(*logs, starts, heads)
        else:
            arcs = laid_out(*logs)
        return EmissionTable(arcs, emitted)

    @cached_property
    def history_graph(self) -> tuple[Offsets, Offsets, Floats]:
        """The chain as arcs between whole histories, in CSR form. The last node is the start."""
        n_states = len(self.start)
        table = self.transitions
        table = table if table.ndim == 2 else table.reshape(-1, n_states)
        tails, states = table.nonzero()
        probs, firsts = values_of(table), np.flatnonzero(self.start)
        n_rows = table.shape[0] // n_states
        rows = (tails // n_states * (n_states + 1) + tails % n_states) % n_rows
        return (
            offsets_of(np.append(np.bincount(tails, minlength=table.shape[0]), len(firsts))),
            np.append(rows * n_states + states, (n_rows - 1) * n_states + firsts),
            np.append(probs[probs > 0], self.start[firsts]),
        )


def _row_over_one(name: str, totals: Floats, state_names: Sequence[object]) -> str | None:
    if totals.max() <= 1 + ROUNDING:
        return None
    index = np.unravel_index((totals > 1 + ROUNDING).argmax(), totals.shape)
    labels = [repr((*state_names, "<s>")[i]) if state_names else str(i) for i in index]
    row = f"[{', '.join(labels)}]" if labels else ""
    return f"{name}{row} sums to {totals[index]:.6g}, which is more than 1."
