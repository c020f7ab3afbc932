"""What an emission family is, for those of the library and for users' own."""

import math
from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqmodels._core.base.arrays import Floats, Ids, Offsets
from seqmodels._core.emissions.densities import Densities
from seqmodels._core.emissions.family import Family
from seqmodels._core.trellis.feed import Scores, Source
from seqmodels._core.trellis.transitions import Transitions
from seqmodels.checks import LARGEST_LOG, ROUNDING, probabilities, real_array, reject, require_shape
from seqmodels.errors import InputError, ModelFileError, counted
from seqmodels.formats.modelfile import Contents
from seqmodels.hmm.emissions.observations import Columns, Observations
from seqmodels.runtime.memory import require_memory

Statistics: TypeAlias = tuple[Any, ...]

LEAST_WEIGHT = 1e-100  # with less, a state keeps its parameters: its sums may have underflowed

_FAMILIES: dict[str, type["Emissions"]] = {}


class Emissions(ABC):
    """An emission family: for each state of an `HMM`, a distribution over rows of real values.

    To add your own, subclass this and define `log_prob`. Training also needs `statistics` and
    `updated`; sampling needs `sample`; and a forecast's mean and variance need `moments`. Hold the
    parameters in public attributes that are named like the arguments of `__init__`, as a dataclass
    does, with the first one indexed by state. The model can then be saved, and loaded wherever a
    class of the same name has been defined.

    The methods get `x` as a (T, D) array of float64, many sequences at a time. Rows that are wholly
    missing are left out, and NaN stands in the others for a value that is missing.

    Examples
    --------
    >>> class Exponential(sm.Emissions):
    ...     def __init__(self, rates):
    ...         self.rates = np.asarray(rates)
    ...
    ...     def log_prob(self, x):
    ...         return np.log(self.rates) - x * self.rates
    >>> hmm = sm.HMM([0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]], Exponential([5.0, 0.1]))
    >>> hmm.viterbi([0.1, 0.3, 12.0, 7.5]).states
    array([0, 0, 1, 1])
    """

    _kind: ClassVar[str]
    _has_counts: ClassVar[bool] = False

    def __init_subclass__(cls, kind: str | None = None) -> None:
        cls._kind = kind or f"class {cls.__name__}"
        _FAMILIES[cls._kind] = cls

    @property
    def n_states(self) -> int:
        """The number of states; by default, the length of the first parameter."""
        for value in self._arguments().values():
            if np.ndim(value):
                return len(value)
        raise self._lacks("n_states", "the number of states")

    @property
    def n_parameters(self) -> int:
        """The number of free parameters, for BIC; by default, the size of all the arrays."""
        return sum(np.size(value) for value in self._arguments().values() if np.ndim(value))

    @abstractmethod
    def log_prob(self, x: Floats) -> Floats:
        """Compute the log density of each observation in each state.

        Parameters
        ----------
        x : (T, D) array
            The observations.

        Returns
        -------
        (T, S) array
            Natural logs, with -inf for what a state cannot emit.
        """

    def statistics(self, x: Floats, marginals: Floats) -> Statistics:
        """Compute the expected sufficient statistics of some observations, for the E-step.

        Parameters
        ----------
        x : (T, D) array
            The observations.
        marginals : (T, S) array
            The probability of each state at each position.

        Returns
        -------
        tuple of arrays
            Sums over the positions. Those of several calls are added, array by array.
        """
        raise self._lacks("statistics", "training")

    def updated(self, statistics: Statistics) -> Self:
        """Estimate the parameters again, as the M-step of Baum-Welch.

        Parameters
        ----------
        statistics : tuple of arrays
            What this same object's `statistics` returned, summed over all the data.

        Returns
        -------
        Emissions
            A new object. This one must not change.
        """
        raise self._lacks("updated", "training")

    def sample(self, states: Offsets, random: "np.random.Generator") -> NDArray[Any]:
        """Draw an observation for each of some states.

        Parameters
        ----------
        states : (T,) array of int
            The numbers of the states.
        random : numpy.random.Generator
            The source of randomness.

        Returns
        -------
        (T,) or (T, D) array
            The observations.
        """
        raise self._lacks("sample", "sampling")

    def moments(self) -> tuple[Floats, Floats] | None:
        """Give the mean and the variance of what each state emits, for forecasts.

        Returns
        -------
        tuple of two (S,) or (S, D) arrays, or None
            The means and the variances. The default is None, for unknown.
        """
        return None

    @property
    def _n_columns(self) -> int | None:
        return None

    @property
    def _is_native(self) -> bool:
        return False

    def _describe(self) -> str:
        return f"{type(self).__name__} emissions"

    def _arguments(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def _source(
        self, transitions: Transitions, observations: Observations, known: Ids | None = None
    ) -> Source:
        scores = self._log_probs(observations)
        if known is not None:
            others = known[:, None] != np.arange(self.n_states)
            scores[others & (known < self.n_states)[:, None]] = -np.inf
        return Scores(transitions, scores[None], None)

    def _log_probs(self, observations: Observations) -> Floats:
        observations.check(self._has_counts)
        length, name = len(observations), f"{type(self).__name__}.log_prob(x)"
        require_memory(24 * length * self.n_states, name, "Give fewer observations at a time.")
        x = observations.between(0, length)
        scores, present = np.zeros((length, self.n_states)), ~np.isnan(x).all(axis=1)
        if present.any():
            given = real_array(name, self.log_prob(x[present]))
            meaning = "a row for each observation, and a column for each state"
            require_shape(name, given, (int(present.sum()), self.n_states), meaning)
            scores[present] = given
        reject(name, scores, ~(scores <= LARGEST_LOG), "a log density is finite, or -inf")
        return scores

    def _statistics_of(self, x: Floats, marginals: Floats) -> Statistics:
        present = ~np.isnan(x).all(axis=1)
        return tuple(self.statistics(x[present], marginals[present]))

    def _updated(self, statistics: Statistics, resolution: Floats, pseudo_count: float) -> Self:
        """`resolution` is the scale of each column of the data, to which floors are relative."""
        return self.updated(statistics)

    def _collapsed(self, resolution: Floats) -> Floats:
        """For each state, in how many directions its variance is at the floor."""
        return np.zeros(self.n_states)

    def _in_order(self, order: Offsets) -> Self | None:
        """The same family with its states in this order, if it knows how."""
        return None

    def _contents(self) -> Contents:
        contents = Contents(self._kind)
        for name, value in self._arguments().items():
            if value is None or isinstance(value, str | int | float):
                contents.settings[name] = value
            else:
                array = real_array(f"{type(self).__name__}.{name}, which is to be saved,", value)
                contents.arrays[name] = array.astype(float if array.dtype.kind == "f" else np.int64)
        return contents

    def _lacks(self, method: str, purpose: str) -> InputError:
        return InputError(
            f"{type(self).__name__} does not define {method}, which is needed for {purpose}.\n"
            "See help(seqmodels.Emissions)."
        )


def restored(contents: Contents) -> Emissions:
    if contents.kind not in _FAMILIES and contents.kind.startswith("class "):
        raise ModelFileError(
            f"the model's emissions are of the {contents.kind}, which is not defined here.\n"
            "Import or define that subclass of seqmodels.Emissions, and then load the model."
        )
    return _FAMILIES[contents.kind](**contents.arrays, **contents.settings)


class NativeEmissions(Emissions):
    """A family that a kernel scores and counts, a block at a time, as the trellis asks."""

    _shapes: tuple[tuple[int, ...], ...]
    """Of the statistics, as the kernel lays them out."""

    def log_prob(self, x: ArrayLike) -> Floats:
        """Compute the log density of each observation in each state.

        Parameters
        ----------
        x : (T, D) array, or (T,) for one column
            The observations. A value that is NaN is missing, and is marginalised out.

        Returns
        -------
        (T, S) array
            Natural logs, with -inf for what a state cannot emit.
        """
        return Densities(None, self._kernel, Columns(self._n_columns).encode(x, "x")).log_probs()

    def statistics(self, x: ArrayLike, marginals: ArrayLike) -> Statistics:
        """Compute the expected sufficient statistics of some observations, for the E-step.

        Parameters
        ----------
        x : (T, D) array, or (T,) for one column
            The observations, with NaN for a missing value.
        marginals : (T, S) array
            The probability of each state at each position.

        Returns
        -------
        tuple of arrays
            Sums over the positions, for this same object's `updated`.
        """
        return self._counted(self._kernel, x, marginals)

    def updated(self, statistics: Statistics) -> Self:
        """Estimate the parameters again by maximum likelihood, as the M-step of Baum-Welch.

        Parameters
        ----------
        statistics : tuple of arrays
            What this same object's `statistics` returned, summed over all the data.

        Returns
        -------
        Emissions
            A new object. A state with no weight in the statistics keeps its parameters.
        """
        moments = self.moments()
        assert moments is not None
        least = np.sqrt(moments[1].reshape(self.n_states, -1).min(axis=0))
        return self._estimated(statistics, 1e-3 * least, 0)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {counted(self.n_states, 'state')}, {self._describe()}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._arguments()), ()

    @abstractmethod
    def _compiled(self) -> Family: ...

    @abstractmethod
    def _estimated(
        self, statistics: Statistics, resolution: Floats, pseudo_count: float
    ) -> Self: ...

    @cached_property
    def _kernel(self) -> Family:
        return self._compiled()

    @property
    def _is_native(self) -> bool:
        """A user's subclass may score or count in its own way."""
        own, base = type(self), NativeEmissions
        return own.log_prob is base.log_prob and own.statistics is base.statistics

    def _source(
        self, transitions: Transitions, observations: Observations, known: Ids | None = None
    ) -> Source:
        if not self._is_native:
            return super()._source(transitions, observations, known)
        return Densities(transitions, self._kernel, observations, known)

    def _log_probs(self, observations: Observations) -> Floats:
        if not self._is_native:
            return super()._log_probs(observations)
        return Densities(None, self._kernel, observations).log_probs()

    def _updated(self, statistics: Statistics, resolution: Floats, pseudo_count: float) -> Self:
        if type(self).updated is not NativeEmissions.updated:
            return self.updated(statistics)
        return self._estimated(statistics, resolution, pseudo_count)

    def _counted(self, kernel: Family, x: ArrayLike, marginals: ArrayLike) -> Statistics:
        rows = Columns(self._n_columns).encode(x, "x")
        weights = probabilities("marginals", marginals)
        meaning = "a row for each observation, and a column for each state"
        require_shape("marginals", weights, (len(rows), kernel.n_states), meaning)
        reject("marginals", weights, weights > 1 + 1e-9, "a probability lies from 0 to 1")
        return self._unpacked(Densities(None, kernel, rows).statistics(weights))

    def _unpacked(self, flat: Floats) -> Statistics:
        arrays, start = [], 0
        for shape in self._shapes:
            arrays.append(flat[start : (start := start + math.prod(shape))].reshape(shape))
        return tuple(arrays)

    def _with(self, **parameters: Any) -> Self:
        """A copy with other parameters of the same shapes, which are not checked."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), **parameters)
        vars(other).pop("_kernel", None)
        for array in parameters.values():
            array.flags.writeable = False
        return other


def parameter(name: str, values: ArrayLike, least: float, most: float, rule: str) -> Floats:
    """A read-only float64 copy, checked against its range."""
    array = np.array(real_array(name, values), dtype=np.float64, order="C")
    reject(name, array, ~((array >= least) & (array <= most)), rule)
    array.flags.writeable = False
    return array


def require_rows(name: str, array: Floats, shapes: str, *n_axes: int) -> None:
    if array.ndim not in n_axes or not array.size:
        raise InputError(f"{name} has shape {array.shape}; it must be {shapes}, for S states.")


def distributions(name: str, values: ArrayLike, shape: str) -> Floats:
    """A row for each state, that sums to 1 but for rounding."""
    rows = parameter(name, values, 0, 1 + ROUNDING, "a probability lies from 0 to 1")
    require_rows(name, rows, shape, 2)
    totals = rows.sum(axis=1)
    reject(f"the sum of {name}", totals, abs(totals - 1) > 5 * ROUNDING, "it must be 1")
    return rows
