"""An HMM's parameters: its tables of probabilities, and perhaps an emission family."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqmodels._core.base.arrays import Floats, Ids, Offsets, offsets_of
from seqmodels._core.trellis.feed import EmissionTable, Source, Symbols
from seqmodels._core.trellis.sparse import SparseTransitions
from seqmodels._core.trellis.transitions import Transitions
from seqmodels.checks import ROUNDING, probabilities, reject, require_shape
from seqmodels.errors import InputError, counted, warn
from seqmodels.hmm.emissions.base import Emissions
from seqmodels.hmm.tables import empty_log_prob
from seqmodels.trellis.batches import laid_out
from seqmodels.trellis.shapes import check_shapes
from seqmodels.trellis.sparse import freeze, is_sparse, sparse_probabilities, values_of, with_values


@dataclass(frozen=True, eq=False)
class Parameters:
    start: Floats
    transitions: Any  # an array, or for a bigram a CSR array
    emissions: Any  # a table by state and symbol, or an emission family
    end: Floats | None

    def __post_init__(self) -> None:
        for table in (
            self.start,
            self.transitions,
            None if self.has_family else self.emissions,
            self.end,
        ):
            if table is not None:
                freeze(table)

    def __reduce__(self) -> tuple[type["Parameters"], tuple[Any, ...]]:
        return Parameters, (self.start, self.transitions, self.emissions, self.end)

    @classmethod
    def checked(
        cls, start: ArrayLike, transitions: Any, emissions: Any, end: ArrayLike | None
    ) -> "Parameters":
        self = cls(
            probabilities("start", start),
            (sparse_probabilities if is_sparse(transitions) else probabilities)(
                "transitions", transitions
            ),
            emissions
            if isinstance(emissions, Emissions)
            else probabilities("emissions", emissions),
            None if end is None else probabilities("end", end),
        )
        check_shapes(("start", "transitions", "end"), self.start, self.transitions, self.end)
        if self.has_family:
            if emissions.n_states != len(self.start):
                raise InputError(
                    f"emissions has {counted(emissions.n_states, 'state')}, but start has "
                    f"{len(self.start):,}."
                )
            return self
        n_symbols = max(self.emissions.shape[-1], 1) if self.emissions.ndim else 1
        meaning = "a row for each state, and a column for each symbol"
        if self.emissions.ndim == 2 and len(self.emissions) != n_symbols == len(self.start):
            n_symbols = max(len(self.emissions), 1)  # it is transposed
        require_shape("emissions", self.emissions, (len(self.start), n_symbols), meaning)
        return self

    def check_sums(self, state_names: Sequence[object]) -> None:
        """Rows may fall short of 1, as in the partial tables that textbooks print."""
        tables = {"start": self.start, "transitions": self.transitions}
        if not self.has_family:
            tables["emissions"] = self.emissions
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

    def log_prob(self, observations: Any, path: Ids) -> float:
        return float(self.log_probs(observations, path[None])[0])

    def log_probs(self, observations: Any, paths: NDArray[Any]) -> Floats:
        """Of symbols or `Observations`, with each row of states."""
        (n, length), order = paths.shape, self.transitions.ndim
        if not paths.size:
            return np.full(n, empty_log_prob(self.start, self.end))
        padded = np.hstack([np.full((n, order - 2), len(self.start)), paths])
        factors = [self.start[paths[:, 0]]]
        if length > 1:
            steps = tuple(padded[:, k : k + length - 1].ravel() for k in range(order))
            factors.append(self.transitions[steps])
        if not self.has_family:
            seen = observations < self.emissions.shape[1]
            factors.append(self.emissions[paths[:, seen], observations[seen]])
        if self.end is not None:
            factors.append(self.end[tuple(padded[:, 1 - order :].T)])
        with np.errstate(divide="ignore"):
            logs = [np.log(factor) for factor in factors]
        if self.has_family:
            logs.append(self.emissions._log_probs(observations)[np.arange(length), paths])
        total: Floats = np.add.reduce([each.reshape(n, -1).sum(axis=1) for each in logs])
        return total

    @property
    def has_family(self) -> bool:
        return not isinstance(self.emissions, np.ndarray)

    @property
    def n_free(self) -> int:
        """The number of free parameters. A zero is none, and neither is the last of a row."""
        n_arcs = np.asarray(
            with_values(self.transitions, np.sign(values_of(self.transitions))).sum(-1)
        )
        rows = [(self.start > 0).sum(), n_arcs + (0 if self.end is None else self.end > 0)]
        if not self.has_family:
            rows.append((self.emissions > 0).sum(axis=1))
        n_in_tables = sum(int(np.maximum(sizes - 1, 0).sum()) for sizes in rows)
        return n_in_tables + (int(self.emissions.n_parameters) if self.has_family else 0)

    def emitting(self, emissions: Any) -> "Parameters":
        return Parameters(self.start, self.transitions, emissions, self.end)

    def source(self, observations: Any, known: Ids | None = None) -> Source:
        """The trellis of some symbols, or of `Observations` and perhaps their known states."""
        if isinstance(self.emissions, np.ndarray):
            return Symbols(self.compiled, observations)
        source: Source = self.emissions._source(self.arcs, observations, known)
        return source

    @cached_property
    def arcs(self) -> Transitions:
        with np.errstate(divide="ignore"):
            end = None if self.end is None else np.log(self.end)
            logs = np.log(self.start), np.log(values_of(self.transitions)), end
        if is_sparse(self.transitions):
            return SparseTransitions(*logs, self.transitions.indptr, self.transitions.indices)
        return laid_out(*logs)

    @cached_property
    def compiled(self) -> EmissionTable:
        """The symbol after the last is a missing one, which every state emits for certain."""
        n_states, n_symbols = self.emissions.shape
        emitted = np.zeros((n_symbols + 1, n_states))
        with np.errstate(divide="ignore"):
            np.log(self.emissions.T, out=emitted[:-1])
        return EmissionTable(self.arcs, emitted)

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
