"""The results of filtering and forecasting, and the step from one to the other."""

from typing import Any, NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats
from seqmodels.errors import ImpossibleSequenceError, InputError, counted
from seqmodels.hmm.parameters import Parameters
from seqmodels.runtime.memory import require_memory
from seqmodels.trellis.batches import Trellis, unobserved
from seqmodels.trellis.frames import Axes, by_state, continued, import_pandas
from seqmodels.trellis.results import Arrays, Posteriors


class Filtered(Posteriors):
    """What `HMM.filter` knows after some observations. Give it back to go on, or to forecast.

    Attributes
    ----------
    marginals : (T, S) array
        Entry [t, s] is p(state s at position t | the observations up to t), for the positions of
        the latest call. The last row is the present.
    log_prob : float
        The natural log of p(all the observations so far), those of earlier calls included.

    Examples
    --------
    >>> hmm = sm.HMM([0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]], [[0.8, 0.2], [0.2, 0.8]])
    >>> hmm.filter([1], after=hmm.filter([1])).marginals.round(2)
    array([[0.08, 0.92]])
    """

    _histories: Floats | None
    """The log probability of each history of states; None before the first observation."""
    _latest: Any
    """The end of the observations' pandas index, or None."""


class _Forecast(NamedTuple):
    marginals: Floats
    mean: Any
    variance: Any


class Forecast(Arrays, _Forecast):
    """What an HMM expects of the positions after a sequence, with a row for each step ahead.

    Attributes
    ----------
    marginals : (steps, S) array
        The probability of each state.
    mean, variance : (steps,) or (steps, D) array
        Of the observation, with the uncertainty of the state included. For a model of symbols
        they are (steps, V), of each symbol's indicator, so `mean` has the symbols' probabilities.
        They are None for a family that does not define `moments`.

    Examples
    --------
    >>> hmm = sm.HMM([1, 0], [[0.5, 0.5], [0, 1]], sm.Gaussian([0, 4], [1, 1]))
    >>> ahead = hmm.forecast([0.2], 2)
    >>> ahead.mean.round(2), ahead.variance.round(2)
    (array([2., 3.]), array([5., 4.]))
    """

    _columns: tuple[Any, ...] = ()

    def to_pandas(self) -> Any:
        """Give the forecast as a DataFrame.

        Returns
        -------
        pandas.DataFrame
            Its columns are grouped under "marginals", "mean" and "variance". Its index carries on
            that of the observations if that has even steps, and otherwise counts the steps from 1.
        """
        pandas, n_steps = import_pandas(), len(self.marginals)
        index = self._axes.times
        if index is None:
            index = pandas.RangeIndex(1, n_steps + 1, name="step")
        parts = {"marginals": by_state(self.marginals, Axes(index, self._axes.states))}
        for name, values in {"mean": self.mean, "variance": self.variance}.items():
            if values is not None:
                columns = [""] if values.ndim == 1 else list(self._columns) or None
                parts[name] = pandas.DataFrame(values, index, columns)
        return pandas.concat(parts, axis=1, names=[None, None])


def histories_of(now: object, model: Parameters) -> Floats | None:
    if not isinstance(now, Filtered) or not hasattr(now, "_histories"):
        raise InputError(f"after is a {type(now).__name__}; it must be what filter returned.")
    n_states = len(model.start)
    shape = (n_states + 1) ** (model.transitions.ndim - 2), n_states
    if now._histories is not None and now._histories.shape != shape:
        raise InputError("that result of filter is of a model with other states, or another order.")
    return now._histories


def forecast(
    model: Parameters, now: Filtered, steps: int, states: tuple[Any, ...], columns: tuple[Any, ...]
) -> Forecast:
    """Filtering on observations that are all missing."""
    moments = (
        model.emissions.moments() if model.has_family else _moments_of_symbols(model.emissions)
    )
    width = len(model.start) + (0 if moments is None else np.size(moments[0][0]))
    require_memory(40 * steps * width, f"a forecast of {steps:,} steps", "Ask for fewer.")
    try:
        marginals = Trellis(unobserved(model.arcs, steps)).filtered(histories_of(now, model))[0]
    except ImpossibleSequenceError:
        raise ImpossibleSequenceError(
            f"no path of the model goes on for {counted(steps, 'step')} more.\nAsk for fewer."
        ) from None
    mean = variance = None
    if moments is not None:
        means, variances = map(np.asarray, moments)
        mean, variance = marginals @ means, marginals @ variances
        for shares, own in zip(marginals.T, means, strict=True):  # mean² would cancel the digits
            variance += (shares * ((own - mean) ** 2).T).T
    result = Forecast(marginals, mean, variance)
    result._columns = columns
    return result._along(Axes(continued(now._latest, steps), states))


def _moments_of_symbols(table: Floats) -> tuple[Floats, Floats]:
    return table, table * np.maximum(1 - table, 0)
