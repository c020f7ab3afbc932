"""The emission families for counts: Poisson and multinomial."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqmodels._core.base.arrays import Floats, Offsets
from seqmodels._core.emissions.family import VALUE_LIMIT, Family, Multinomials, Poissons
from seqmodels.checks import whole_number
from seqmodels.errors import InputError, counted
from seqmodels.hmm.emissions.base import (
    LEAST_WEIGHT,
    NativeEmissions,
    Statistics,
    distributions,
    parameter,
    require_rows,
)

_MOST_DRAWN = 1e18  # a count must fit in 64 bits


class Poisson(NativeEmissions, kind="poisson"):
    """Poisson emissions: each state has a rate for each of D independent counts.

    Parameters
    ----------
    rates : (S,) or (S, D) array
        The expected counts, 0 or more. They are kept, read-only, as an attribute.

    Raises
    ------
    InputError
        If the shape is wrong, or a rate is negative or not finite.

    Examples
    --------
    >>> hmm = sm.HMM([0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]], sm.Poisson([2, 15]))
    >>> hmm.viterbi([1, 3, np.nan, 2, 14, 18]).states
    array([0, 0, 0, 0, 1, 1])
    """

    rates: Floats
    _has_counts = True

    def __init__(self, rates: ArrayLike) -> None:
        self.rates = parameter("rates", rates, 0, VALUE_LIMIT, "a rate is finite, and 0 or more")
        require_rows("rates", self.rates, "(S,) or (S, D)", 1, 2)
        table = self.n_states, self._n_columns
        self._shapes = (self.n_states,), table, table

    def sample(self, states: Offsets, random: "np.random.Generator") -> NDArray[Any]:
        if self.rates.max() > _MOST_DRAWN:
            raise InputError(f"a rate is over {_MOST_DRAWN:g}, so its counts cannot be drawn.")
        return np.asarray(random.poisson(self.rates[states]))

    def moments(self) -> tuple[Floats, Floats]:
        return self.rates, self.rates

    @property
    def _n_columns(self) -> int:
        return self.rates.size // len(self.rates)

    def _describe(self) -> str:
        return f"Poisson in {counted(self._n_columns, 'column')}"

    def _compiled(self) -> Family:
        return Poissons(self.rates.reshape(len(self.rates), -1))

    def _estimated(self, statistics: Statistics, resolution: Floats, pseudo_count: float) -> Self:
        weights, sums = (each.reshape(self.rates.shape) for each in statistics[1:])
        rates = np.divide(sums, weights, out=self.rates.copy(), where=weights > LEAST_WEIGHT)
        return self._with(rates=rates)

    def _in_order(self, order: Offsets) -> Self:
        return self._with(rates=self.rates[order])


class Multinomial(NativeEmissions, kind="multinomial"):
    """Multinomial emissions: an observation counts how many trials fell into each of D categories.

    Each observation has its own number of trials, which is the sum of its counts. If some of its
    counts are missing, it is taken as a draw from the other categories alone.

    Parameters
    ----------
    probabilities : (S, D) array
        For each state, the probability of each category. Each row sums to 1. They are kept,
        read-only, as an attribute.
    n_trials : int, default 1
        The number of trials in a sample and a forecast. Scores do not depend on it.

    Raises
    ------
    InputError
        If the shape is wrong, an entry is not a probability, or a row does not sum to 1.

    Examples
    --------
    >>> coins = sm.Multinomial([[0.5, 0.5], [0.9, 0.1]])
    >>> np.exp(coins.log_prob([[3, 1]])).round(4)
    array([[0.25  , 0.2916]])
    """

    probabilities: Floats
    n_trials: int
    _has_counts = True

    def __init__(self, probabilities: ArrayLike, n_trials: int = 1) -> None:
        self.probabilities = distributions("probabilities", probabilities, "(S, D)")
        self.n_trials = whole_number("n_trials", n_trials, least=0)
        if self.n_trials > _MOST_DRAWN:
            raise InputError(f"n_trials is {n_trials}; the limit is {_MOST_DRAWN:g}.")
        self._shapes = (self.n_states,), self.probabilities.shape, self.probabilities.shape

    @property
    def n_parameters(self) -> int:
        """The number of free parameters: S (D - 1)."""
        return self.probabilities.size - self.n_states

    def sample(self, states: Offsets, random: "np.random.Generator") -> NDArray[Any]:
        rows = self.probabilities / self.probabilities.sum(axis=1, keepdims=True)
        return random.multinomial(self.n_trials, rows[states])

    def moments(self) -> tuple[Floats, Floats]:
        means = self.n_trials * self.probabilities
        return means, means * np.maximum(1 - self.probabilities, 0)

    @property
    def _n_columns(self) -> int:
        return int(self.probabilities.shape[1])

    def _describe(self) -> str:
        return f"multinomial in {counted(self._n_columns, 'column')}"

    def _compiled(self) -> Family:
        return Multinomials(self.probabilities)

    def _estimated(self, statistics: Statistics, resolution: Floats, pseudo_count: float) -> Self:
        counts = statistics[2] + pseudo_count * (self.probabilities > 0)
        totals, rows = counts.sum(axis=1, keepdims=True), self.probabilities.copy()
        return self._with(
            probabilities=np.divide(counts, totals, rows, where=totals > LEAST_WEIGHT)
        )

    def _in_order(self, order: Offsets) -> Self:
        return self._with(probabilities=self.probabilities[order])
