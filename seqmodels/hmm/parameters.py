"""An HMM's tables of probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from seqmodels._core.arrays import Floats
from seqmodels._core.trellis import Emissions, Transitions
from seqmodels.checks import frozen, probabilities, reject, require_shape
from seqmodels.errors import InputError, warn
from seqmodels.hmm.shapes import check_shapes
from seqmodels.hmm.trellis import laid_out

_ROUNDING = 2e-3  # what tables printed to three places can be off by


@dataclass(frozen=True, eq=False)
class Parameters:
    start: Floats
    transitions: Floats
    emissions: Floats
    end: Floats | None

    def __post_init__(self) -> None:
        for table in (self.start, self.transitions, self.emissions, self.end):
            if table is not None:
                frozen(table)

    def __reduce__(self) -> tuple[type["Parameters"], tuple[Floats | None, ...]]:
        return Parameters, (self.start, self.transitions, self.emissions, self.end)

    @classmethod
    def checked(
        cls, start: ArrayLike, transitions: ArrayLike, emissions: ArrayLike, end: ArrayLike | None
    ) -> "Parameters":
        self = cls(
            probabilities("start", start),
            probabilities("transitions", transitions),
            probabilities("emissions", emissions),
            None if end is None else probabilities("end", end),
        )
        check_shapes(("start", "transitions", "end"), self.start, self.transitions, self.end)
        n_symbols = max(self.emissions.shape[-1], 1) if self.emissions.ndim else 1
        meaning = "a row for each state, and a column for each symbol"
        require_shape("emissions", self.emissions, (len(self.start), n_symbols), meaning)
        return self

    def check_sums(self, state_names: Sequence[object]) -> None:
        """Rows may fall short of 1, as in the partial tables that textbooks print."""
        tables = {"start": self.start, "transitions": self.transitions, "emissions": self.emissions}
        for name, table in tables.items():
            if message := _row_over_one(name, table.sum(axis=-1), state_names):
                by_columns = table.ndim > 1 and table.sum(axis=-2).max() <= 1 + _ROUNDING
                remedy = "Its columns do not: is it transposed?" if by_columns else "Normalise it."
                raise InputError(f"{message}\n{remedy}")
        if self.end is not None:
            reject("end", self.end, self.end > 1 + _ROUNDING, "a probability lies from 0 to 1")
            totals = self.transitions.sum(axis=-1) + self.end
            if message := _row_over_one("with its end, transitions", totals, state_names):
                warn(f"{message} Scores are computed as given, but they are not probabilities.")

    @cached_property
    def logs(self) -> tuple[Floats, Floats, Floats, Floats | None]:
        with np.errstate(divide="ignore"):
            end = None if self.end is None else np.log(self.end)
            return np.log(self.start), np.log(self.transitions), np.log(self.emissions), end

    @cached_property
    def compiled(self) -> tuple[Transitions, Emissions]:
        start, arcs, emitted, end = self.logs
        transitions = laid_out(start, arcs, end)
        return transitions, Emissions(transitions, emitted.T)


def _row_over_one(name: str, totals: Floats, state_names: Sequence[object]) -> str | None:
    if totals.max() <= 1 + _ROUNDING:
        return None
    index = np.unravel_index((totals > 1 + _ROUNDING).argmax(), totals.shape)
    labels = [repr((*state_names, "<s>")[i]) if state_names else str(i) for i in index]
    row = f"[{', '.join(labels)}]" if labels else ""
    return f"{name}{row} sums to {totals[index]:.6g}, which is more than 1."
