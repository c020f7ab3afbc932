"""What the HMM functions return."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any, NamedTuple, TypeVar, overload

from seqmodels._core.base.arrays import Floats, Offsets
from seqmodels.errors import counted
from seqmodels.formats.grid import Grid


class Path(NamedTuple):
    """A path through the states, with its log probability.

    Attributes
    ----------
    states : array of int, or list
        The state numbers, of shape (T,) or for a padded batch (B, T); or a list of names, if the
        model names its states.
    log_prob : float, or (B,) array for a batch
        The natural log of p(states, observations).

    Examples
    --------
    >>> states, log_prob = sm.viterbi([0, 0], np.zeros((2, 2)), [[-1, -2], [-3, -1]])
    >>> states.tolist(), log_prob
    ([0, 1], -2.0)
    """

    states: Any
    log_prob: Any


class Posteriors(NamedTuple):
    """The posterior probability of each state at each position, with the log-likelihood.

    Attributes
    ----------
    marginals : (T, S) array, or (B, T, S) for a padded batch
        Entry [t, s] is p(state s at position t | observations).
    log_prob : float, or (B,) array for a batch
        The natural log of p(observations).

    Examples
    --------
    >>> result = sm.forward_backward([0, 0], np.zeros((2, 2)), np.log([[0.1, 0.3]]))
    >>> result.marginals.round(2), round(result.log_prob, 3)
    (array([[0.25, 0.75]]), -0.916)
    """

    marginals: Floats
    log_prob: Any

    def _repr_html_(self) -> str | None:
        if self.marginals.ndim > 2:
            return None
        n_positions, n_states = self.marginals.shape
        return Grid(self.marginals.T, range(n_states), range(n_positions)).html()


class ExpectedCounts(NamedTuple):
    """How often each score is used, on average over the paths.

    These are the expected sufficient statistics of Baum-Welch, and the gradient of `log_prob`.

    Attributes
    ----------
    start : (S,) array
        The expected count of each state as the first.
    transitions : array or sparse array
        The expected count of each transition, in the shape of `log_trans`. If that is sparse,
        this is a CSR array with the same entries.
    end : array
        The expected count of each ending, in the shape that `log_end` has or would have.
    marginals : array
        The posterior of each state at each position, in the shape of `log_emit`.
    log_prob : float, or (B,) array for a batch
        The log-likelihood.

    Examples
    --------
    >>> counts = sm.expected_counts([0, 0], np.zeros((2, 2)), np.log([[1, 3], [1, 1]]))
    >>> counts.start.round(2), counts.end.round(2)
    (array([0.25, 0.75]), array([0.5, 0.5]))
    """

    start: Floats
    transitions: Any
    end: Floats
    marginals: Floats
    log_prob: Any


class Sample(NamedTuple):
    """A sequence drawn from an HMM.

    Attributes
    ----------
    observations : (T,) array of int, or list of names
        The symbol at each position.
    states : (T,) array of int, or list of names
        The state that emitted each symbol.

    Examples
    --------
    >>> sm.HMM([1, 0], [[0, 1], [1, 0]], np.eye(2), symbols=["tick", "tock"]).sample(3)
    Sample(observations=['tick', 'tock', 'tick'], states=array([0, 1, 0]))
    """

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
