"""What the HMM functions return."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any, NamedTuple, TypeVar, overload

from seqmodels._core.base.arrays import Floats, Offsets
from seqmodels.errors import counted
from seqmodels.formats.grid import Grid


class Path(NamedTuple):
    """A path through the states, and the log of p(states, observations)."""

    states: Any
    """An array of state numbers, or a list of names if the model names its states."""
    log_prob: Any
    """A float; for a batch, an array with an entry for each sequence."""


class Posteriors(NamedTuple):
    """p(state | observations) at each position, and the log of p(observations)."""

    marginals: Floats
    """Shape (positions, states), or for a padded batch (sequences, positions, states)."""
    log_prob: Any
    """A float; for a batch, an array with an entry for each sequence."""

    def _repr_html_(self) -> str | None:
        if self.marginals.ndim > 2:
            return None
        n_positions, n_states = self.marginals.shape
        return Grid(self.marginals.T, range(n_states), range(n_positions)).html()


class ExpectedCounts(NamedTuple):
    """How often each score is used, on average over the paths: the gradient of `log_prob`."""

    start: Floats
    """Shape (S,)."""
    transitions: Any
    """The shape of `log_trans`; if that is sparse, a CSR array with the same entries."""
    end: Floats
    """The shape that `log_end` has or would have."""
    marginals: Floats
    """The shape of `log_emit`."""
    log_prob: Any
    """A float; for a batch, an array with an entry for each sequence."""


class Sample(NamedTuple):
    """A sequence drawn from a model. Each field is an array of numbers, or a list of names."""

    observations: Any
    states: Any


Result = TypeVar("Result", Path, Posteriors)


class Results(Sequence[Result]):
    """A batch's results: a read-only list that makes each entry when it is asked for.

    With few states, making them all would take as long as the search.
    """

    def __init__(self, kind: type[Result], rows: Any, offsets: Offsets, log_probs: Floats) -> None:
        self._kind: type[Result] = kind
        self._rows, self._offsets, self._log_probs = rows, offsets, log_probs

    def __len__(self) -> int:
        return len(self._log_probs)

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> list[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | list[Result]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        number = range(len(self))[index]
        rows = self._rows[slice(*self._offsets[number : number + 2])]
        return self._kind(rows, self._log_probs.item(number))

    def __iter__(self) -> Iterator[Result]:
        bounds = self._offsets.tolist()
        parts = map(self._rows.__getitem__, map(slice, bounds, bounds[1:]))
        fields = zip(parts, self._log_probs.tolist(), strict=True)
        return map(tuple.__new__, repeat(self._kind), fields)  # no Python code runs for each

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        if len(self) <= 10:
            return repr(list(self))
        return f"<{self._kind.__name__} for each of {counted(len(self), 'sequence')}>"
