"""What the HMM functions return."""

from collections.abc import Iterator, Sequence
from itertools import cycle, pairwise, repeat
from typing import Any, NamedTuple, Self, TypeVar, overload

import numpy as np

from seqmodels._core.base.arrays import Floats, Offsets
from seqmodels.containers import plain_label
from seqmodels.errors import InputError, counted
from seqmodels.formats.grid import Grid
from seqmodels.trellis.frames import Axes, by_state, import_pandas
from seqmodels.trellis.sparse import is_sparse


class Arrays:
    """A named tuple of arrays, which compares as a whole, and may know what its axes are called."""

    _axes = Axes()

    def __eq__(self, other: object) -> bool:
        own: Any = self
        return isinstance(other, tuple) and len(own) == len(other) and all(map(_same, own, other))

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return tuple.__hash__(self)  # type: ignore[arg-type]

    def _along(self, axes: Axes) -> Self:
        if axes.times is not None or axes.states:
            self._axes = axes
        return self


def _same(a: Any, b: Any) -> bool:
    if is_sparse(a) and is_sparse(b):
        return bool(a.shape == b.shape and not (a != b).nnz)
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.array_equal(a, b)
    return bool(a == b)


class Segment(NamedTuple):
    """A run of positions that a path spends in one state.

    Attributes
    ----------
    state : int or name
        The state.
    start, stop : int
        The run's first position, and the one after its last, as in a slice.

    Examples
    --------
    >>> sm.Path(["dry", "dry", "wet"], -2.5).segments()[0]
    Segment(state='dry', start=0, stop=2)
    """

    state: Any
    start: int
    stop: int


class _Path(NamedTuple):
    states: Any
    log_prob: Any


class Path(Arrays, _Path):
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

    def segments(self) -> list[Segment]:
        """Cut the path wherever its state changes.

        Returns
        -------
        list of Segment
            The runs of (state, start, stop), in order.
        """
        states = self._of_one_sequence()
        if isinstance(states, np.ndarray):
            cuts = (np.flatnonzero(states[1:] != states[:-1]) + 1).tolist()
        else:
            cuts = [t for t in range(1, len(states)) if states[t] != states[t - 1]]
        bounds = pairwise([0, *cuts, len(states)] if len(states) else [])
        return [Segment(plain_label(states[start]), start, stop) for start, stop in bounds]

    def to_pandas(self) -> Any:
        """Give the states as a Series.

        Returns
        -------
        pandas.Series
            It has the index of the observations, if they had one.
        """
        return import_pandas().Series(self._of_one_sequence(), self._axes.times, name="state")

    def _of_one_sequence(self) -> Any:
        if np.ndim(self.log_prob):
            raise InputError("this is a batch of paths.\nMake a Path of one sequence's states.")
        return self.states


class _Posteriors(NamedTuple):
    marginals: Floats
    log_prob: Any


class Posteriors(Arrays, _Posteriors):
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

    def to_pandas(self) -> Any:
        """Give the marginals as a DataFrame.

        Returns
        -------
        pandas.DataFrame
            It has a column for each state, and the index of the observations if they had one.
        """
        if self.marginals.ndim > 2:
            raise InputError("these are the marginals of a batch.\nMake a DataFrame of each row.")
        return by_state(self.marginals, self._axes)

    def _repr_html_(self) -> str | None:
        if self.marginals.ndim > 2:
            return None
        n_positions, n_states = self.marginals.shape
        return Grid(self.marginals.T, range(n_states), range(n_positions)).html()


class _ExpectedCounts(NamedTuple):
    start: Floats
    transitions: Any
    end: Floats
    marginals: Floats
    log_prob: Any


class ExpectedCounts(Arrays, _ExpectedCounts):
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


class _Sample(NamedTuple):
    observations: Any
    states: Any


class Sample(Arrays, _Sample):
    """A sequence drawn from an HMM.

    Attributes
    ----------
    observations : (T,) or (T, D) array, or list of names
        The symbol, or the values, at each position.
    states : (T,) array of int, or list of names
        The state that emitted each observation.

    Examples
    --------
    >>> sm.HMM([1, 0], [[0, 1], [1, 0]], np.eye(2), symbols=["tick", "tock"]).sample(3)
    Sample(observations=['tick', 'tock', 'tick'], states=array([0, 1, 0]))
    """


Result = TypeVar("Result", Path, Posteriors)


class Results(Sequence[Result]):
    """A batch's results: a read-only list that makes each entry when it is asked for.

    With few states, making them all would take as long as the search.
    """

    _axes: Sequence[Axes] = ()  # for each sequence, or one for them all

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
        result = self._kind(rows, self._log_probs.item(number))
        return result._along(self._axes[number % len(self._axes)]) if self._axes else result

    def __iter__(self) -> Iterator[Result]:
        bounds = self._offsets.tolist()
        parts = map(self._rows.__getitem__, map(slice, bounds, bounds[1:]))
        fields = zip(parts, self._log_probs.tolist(), strict=True)
        results = map(tuple.__new__, repeat(self._kind), fields)  # no Python code runs for each
        return map(self._kind._along, results, cycle(self._axes)) if self._axes else results

    def _along(self, axes: Sequence[Axes]) -> Self:
        self._axes = axes
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        if len(self) <= 10:
            return repr(list(self))
        return f"<{self._kind.__name__} for each of {counted(len(self), 'sequence')}>"
