"""hmmlearn's estimators for symbols and counts."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_random_state

from seqmodels._core.base.arrays import Floats, Offsets
from seqmodels.checks import real_array, reject, whole_number
from seqmodels.errors import InputError
from seqmodels.estimators.base import BaseHMM, normalised, offsets_from, ratio, rows_of
from seqmodels.hmm.e_step import Alphabet, Data, SymbolData, ValueData
from seqmodels.hmm.emissions.base import LEAST_WEIGHT, Statistics
from seqmodels.hmm.emissions.counts import Multinomial, Poisson
from seqmodels.hmm.estimates import Update
from seqmodels.hmm.labels import Labels
from seqmodels.hmm.model import HMM
from seqmodels.trellis.shapes import require_room


class _WithProbabilities(BaseHMM):
    emissionprob_: Any
    _emission_tables: ClassVar = {"e": "emissionprob_"}

    def _rows(self) -> Floats:
        table = np.atleast_2d(real_array("emissionprob_", self.emissionprob_))
        size = getattr(self, "n_features", None) or table.shape[1]
        return rows_of("emissionprob_", table, (self.n_components, size))

    def _draw_emissions(self, data: Any) -> None:
        if self._is_drawn("e"):
            require_room(self.n_components, self.n_features, 2)
            table = check_random_state(self.random_state).rand(self.n_components, self.n_features)
            self.emissionprob_ = normalised(table, table)


class CategoricalHMM(_WithProbabilities):
    """An HMM that emits symbols, with the arguments, attributes and methods of hmmlearn's.

    `X` is a column of whole numbers from 0. The tables are `startprob_`, `transmat_` and the (S, V)
    `emissionprob_`, whose letter is "e".

    Parameters
    ----------
    emissionprob_prior : float or (S, V) array, default 1
        The parameters of a Dirichlet prior on each row of `emissionprob_`.
    n_features : int, optional
        The number of symbols, V. By default `fit` sets it, from the tables or the largest symbol.
    {shared}

    Examples
    --------
    >>> X = [[0], [1]] * 20
    >>> sm.estimators.CategoricalHMM(2, n_iter=50, random_state=0).fit(X).emissionprob_.round()
    array([[0., 1.],
           [1., 0.]])
    """

    def __init__(
        self,
        n_components: int = 1,
        startprob_prior: Any = 1.0,
        transmat_prior: Any = 1.0,
        *,
        emissionprob_prior: Any = 1.0,
        n_features: int | None = None,
        algorithm: str = "viterbi",
        random_state: Any = None,
        n_iter: int = 10,
        tol: float = 1e-2,
        verbose: bool = False,
        params: str = "ste",
        init_params: str = "ste",
        implementation: str = "log",
    ) -> None:
        self.n_components = n_components
        self.startprob_prior = startprob_prior
        self.transmat_prior = transmat_prior
        self.emissionprob_prior = emissionprob_prior
        self.n_features = n_features
        self.algorithm = algorithm
        self.random_state = random_state
        self.n_iter = n_iter
        self.tol = tol
        self.verbose = verbose
        self.params = params
        self.init_params = init_params
        self.implementation = implementation

    def _emissions(self) -> Floats:
        return self._rows()

    def _n_emission_parameters(self) -> int:
        return self._rows().size - self.n_components

    def _training_data(self, X: ArrayLike, lengths: ArrayLike | None) -> Data:
        column = _with_gaps(X)
        if self.n_features is None and not self._is_drawn("e"):
            self.n_features = self._rows().shape[1]
        elif self.n_features is None:
            largest = np.ma.max(column) if column.size else 0
            self.n_features = int(np.clip(np.ma.filled(largest, 0), 0, 1 << 30)) + 1
        symbols = Labels(
            "symbol", whole_number("n_features", self.n_features, least=1), None, gaps=True
        )
        ids, self.n_features_in_ = symbols.encode(column, "X"), 1
        alphabet = Alphabet(symbols, Labels("state", 1, None), np.empty((2, 0), np.int64))
        return SymbolData(ids, offsets_from(lengths, len(ids)), alphabet)

    def _encoded(self, X: ArrayLike, hmm: HMM) -> Any:
        return hmm._reader.encode(_with_gaps(X), "X")

    def _maximise_emissions(self, statistics: Floats, old: Floats, update: Update) -> None:
        if "e" in self.params:
            counts = statistics.T + self._prior("emissionprob_prior", old.shape) - 1
            self.emissionprob_ = normalised(counts, old)


class MultinomialHMM(_WithProbabilities):
    """An HMM with multinomial counts, with the arguments, attributes and methods of hmmlearn's.

    `X` has a column for each of D categories. The tables are `startprob_`, `transmat_` and the
    (S, D) `emissionprob_`, whose letter is "e".

    Parameters
    ----------
    n_trials : int or (T,) array, optional
        What each row of `X` sums to, which `fit` checks. `sample` needs one number, from here or
        from the training data.
    {shared}

    Examples
    --------
    >>> sm.estimators.MultinomialHMM(1).fit([[3, 1], [3, 1]]).emissionprob_
    array([[0.75, 0.25]])
    """

    def __init__(
        self,
        n_components: int = 1,
        n_trials: Any = None,
        startprob_prior: Any = 1.0,
        transmat_prior: Any = 1.0,
        algorithm: str = "viterbi",
        random_state: Any = None,
        n_iter: int = 10,
        tol: float = 1e-2,
        verbose: bool = False,
        params: str = "ste",
        init_params: str = "ste",
        implementation: str = "log",
    ) -> None:
        self.n_components = n_components
        self.n_trials = n_trials
        self.startprob_prior = startprob_prior
        self.transmat_prior = transmat_prior
        self.algorithm = algorithm
        self.random_state = random_state
        self.n_iter = n_iter
        self.tol = tol
        self.verbose = verbose
        self.params = params
        self.init_params = init_params
        self.implementation = implementation

    def sample(
        self, n_samples: int = 1, random_state: Any = None, currstate: int | None = None
    ) -> tuple[NDArray[Any], Offsets]:
        if self.__sklearn_is_fitted__() and len(self._trials()) != 1:
            raise InputError("a sample needs one number of trials.\nSet n_trials.")
        return super().sample(n_samples, random_state, currstate)

    def _trials(self) -> NDArray[Any]:
        given = vars(self).get("_totals", ()) if self.n_trials is None else self.n_trials
        return np.unique(real_array("n_trials", given))

    def _emissions(self) -> Multinomial:
        trials = self._trials()
        return Multinomial(self._rows(), int(trials[0]) if len(trials) == 1 else 1)

    def _draw_emissions(self, data: ValueData) -> None:
        data.observations.check(are_counts=True)
        totals = data.observations.parts[0].reshape(-1, self.n_features).sum(axis=1)
        if self.n_trials is not None:
            differs = abs(totals - self._prior("n_trials", totals.shape)) > 0
            reject("the sum of X", totals, differs, "it must be n_trials")
        self._totals = np.unique(totals[totals == totals])[:2]
        super()._draw_emissions(data)

    def _maximise_emissions(self, statistics: Statistics, old: Multinomial, update: Update) -> None:
        if "e" in self.params:
            self.emissionprob_ = normalised(statistics[2], old.probabilities)


class PoissonHMM(BaseHMM):
    """An HMM that emits Poisson counts, with the arguments, attributes and methods of hmmlearn's.

    The tables are `startprob_`, `transmat_` and the (S, D) rates `lambdas_`, whose letter is "l".

    Parameters
    ----------
    lambdas_prior, lambdas_weight : float or (S, D) array, default 0
        The shape and the rate of a gamma prior on `lambdas_`, weighed against all the observations.
    {shared}

    Examples
    --------
    >>> X = [[1], [3]] * 10 + [[19], [21]] * 10
    >>> np.sort(sm.estimators.PoissonHMM(2, random_state=0).fit(X).lambdas_.ravel()).round()
    array([ 2., 20.])
    """

    lambdas_: Any
    _emission_tables: ClassVar = {"l": "lambdas_"}

    def __init__(
        self,
        n_components: int = 1,
        startprob_prior: Any = 1.0,
        transmat_prior: Any = 1.0,
        lambdas_prior: Any = 0.0,
        lambdas_weight: Any = 0.0,
        algorithm: str = "viterbi",
        random_state: Any = None,
        n_iter: int = 10,
        tol: float = 1e-2,
        verbose: bool = False,
        params: str = "stl",
        init_params: str = "stl",
        implementation: str = "log",
    ) -> None:
        self.n_components = n_components
        self.startprob_prior = startprob_prior
        self.transmat_prior = transmat_prior
        self.lambdas_prior = lambdas_prior
        self.lambdas_weight = lambdas_weight
        self.algorithm = algorithm
        self.random_state = random_state
        self.n_iter = n_iter
        self.tol = tol
        self.verbose = verbose
        self.params = params
        self.init_params = init_params
        self.implementation = implementation

    def _emissions(self) -> Poisson:
        return Poisson(np.atleast_2d(real_array("lambdas_", self.lambdas_)))

    def _draw_emissions(self, data: ValueData) -> None:
        if self._is_drawn("l"):
            data.observations.check(are_counts=True)
            counts, shape = data.observations.parts[0], (self.n_components, self.n_features)
            mean = max(float(np.nanmean(counts)), 1e-3)
            scale = (float(np.nanvar(counts)) or mean) / mean
            rates = check_random_state(self.random_state).gamma(mean / scale, scale, shape)
            self.lambdas_ = np.maximum(rates, 1e-300)

    def _maximise_emissions(self, statistics: Statistics, old: Poisson, update: Update) -> None:
        if "l" in self.params:
            totals, weights, sums = statistics
            above = self._prior("lambdas_prior", sums.shape) + totals.sum() * ratio(
                sums, weights, sums
            )
            below = self._prior("lambdas_weight", sums.shape) + totals.sum()
            self.lambdas_ = ratio(above, below * (weights > LEAST_WEIGHT), old.rates)


def _with_gaps(X: ArrayLike) -> NDArray[Any]:
    column = real_array("X", X, masked_as_nan=True)
    column = column.T if column.ndim == 2 and len(column) == 1 else column  # hmmlearn takes a row
    has_gaps = column.dtype.kind == "f" and np.isnan(column).any()
    return np.ma.array(column, mask=np.isnan(column)) if has_gaps else column
