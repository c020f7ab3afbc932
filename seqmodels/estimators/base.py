"""What hmmlearn's five classes share: mutable tables, from which each call makes an `HMM`."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import check_random_state

from seqmodels._core.base.arrays import Floats, Offsets, offsets_of
from seqmodels._core.base.threads import thread_count
from seqmodels.checks import one_of, probabilities, real_array, reject, require_shape, whole_number
from seqmodels.errors import InputError
from seqmodels.estimators.monitor import ConvergenceMonitor
from seqmodels.hmm.baum_welch import Run, warn_if_degenerate
from seqmodels.hmm.chain import MarkovChain
from seqmodels.hmm.e_step import Data, ValueData, e_step
from seqmodels.hmm.emissions.base import LEAST_WEIGHT
from seqmodels.hmm.emissions.observations import Columns
from seqmodels.hmm.estimates import Update
from seqmodels.hmm.model import HMM
from seqmodels.hmm.parameters import Parameters
from seqmodels.runtime.dask import Resources
from seqmodels.trellis.batches import Trellis

SHARED_ARGUMENTS = """\
    n_components : int, default 1
        The number of states, S.
    startprob_prior, transmat_prior : float or array, default 1
        The parameters of Dirichlet priors on `startprob_` and on each row of `transmat_`.
    algorithm : {"viterbi", "map"}, default "viterbi"
        Whether `predict` gives the best path, or the likeliest state at each position.
    random_state : int or numpy.random.RandomState, optional
        The source of the initial tables, and of samples.
    n_iter : int, default 10
        The most iterations of EM.
    tol : float, default 0.01
        EM stops once the log-likelihood gains less than this.
    verbose : bool, default False
        Whether to print each iteration on standard error.
    params, init_params : str
        The tables that `fit` trains, and those that it draws afresh first; by default, all of them.
        "s" is the start and "t" the transitions. A table that has not been set is always drawn.
    implementation : {"log", "scaling"}, default "log"
        It has no effect: sums are scaled, and go to logs wherever underflow would matter.
"""


class BaseHMM(BaseEstimator, ABC):  # type: ignore[misc]
    """A subclass names its tables, and makes its emissions from them and from statistics."""

    n_components: int
    startprob_prior: Any
    transmat_prior: Any
    algorithm: str
    random_state: Any
    n_iter: int
    tol: float
    verbose: bool
    params: str
    init_params: str
    implementation: str
    startprob_: Any
    transmat_: Any
    n_features: Any
    _monitor_settings: object  # those that made it, or None for the caller's own

    _emission_tables: ClassVar[dict[str, str]]
    """By their letters in `params`."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.__doc__ = cls.__doc__ and cls.__doc__.replace("    {shared}\n", SHARED_ARGUMENTS)

    @property
    def monitor_(self) -> ConvergenceMonitor:
        """The `ConvergenceMonitor` of the latest `fit`. It may be replaced by one of your own."""
        settings = self.tol, self.n_iter, self.verbose
        if vars(self).get("_monitor_settings", ()) not in (None, settings):
            self._monitor, self._monitor_settings = ConvergenceMonitor(*settings), settings
        return self._monitor

    @monitor_.setter
    def monitor_(self, monitor: ConvergenceMonitor) -> None:
        self._monitor, self._monitor_settings = monitor, None

    @property
    def hmm_(self) -> HMM:
        """An `HMM` with the present tables, for k-best paths, filtering, forecasts and saving."""
        if lacking := [name for name in self._tables().values() if not self._has(name)]:
            raise NotFittedError(
                f"this {type(self).__name__} has no {lacking[0]}. Call fit, or set its tables."
            )
        n = whole_number("n_components", self.n_components, least=1)
        one_of("implementation", self.implementation, ("log", "scaling"))
        start = rows_of("startprob_", self.startprob_, (n,))
        hmm = HMM(start, rows_of("transmat_", self.transmat_, (n, n)), self._emissions())
        if getattr(self, "n_features", None) is None:  # as hmmlearn does, for tables that were set
            self.n_features = hmm._reader.size
        return hmm

    def fit(self, X: ArrayLike, lengths: ArrayLike | None = None) -> Self:
        """Train the tables by Baum-Welch (EM).

        Parameters
        ----------
        X : (T, D) array
            The observations of all the sequences, end to end. NaN is a missing value.
        lengths : array of int, optional
            The length of each sequence. By default there is one.

        Returns
        -------
        self
            This estimator, trained.
        """
        whole_number("n_components", self.n_components, least=1)
        n_iter = whole_number("n_iter", self.n_iter, least=0)
        data = self._training_data(X, lengths)
        self._draw_chain()
        self._draw_emissions(data)
        self.monitor_._reset()
        run, update = Run(self.hmm_._parameters), self._update(data)
        with e_step(data, Resources(), None) as expect:
            for _ in range(n_iter):
                counts, log_prob = expect(run.parameters)
                self._maximise_chain(counts.start, counts.transitions, run.parameters)
                self._maximise_emissions(counts.emissions, run.parameters.emissions, update)
                tables = (np.array(each, np.float64) for each in (self.startprob_, self.transmat_))
                run = Run(
                    Parameters(next(tables), next(tables), self._emissions(), None), (), counts
                )
                self.monitor_.report(log_prob)
                if self.monitor_.converged:
                    break
        if set(self.params) & set(self._emission_tables):
            warn_if_degenerate(run, update, ())
        return self

    def score(self, X: ArrayLike, lengths: ArrayLike | None = None) -> float:
        """Compute the log-likelihood.

        Parameters
        ----------
        X : (T, D) array
            The observations of all the sequences, end to end.
        lengths : array of int, optional
            The length of each sequence. By default there is one.

        Returns
        -------
        float
            The sum over the sequences, which is -inf if one is impossible.
        """
        return float(self._trellis(X, lengths).likelihoods().sum())

    def score_samples(self, X: ArrayLike, lengths: ArrayLike | None = None) -> tuple[float, Floats]:
        """Compute the log-likelihood, and the posterior of each state at each position.

        Parameters
        ----------
        X : (T, D) array
            The observations of all the sequences, end to end.
        lengths : array of int, optional
            The length of each sequence. By default there is one.

        Returns
        -------
        float, and (T, S) array
            What `score` and `predict_proba` give.
        """
        trellis = self._trellis(X, lengths)
        marginals, log_probs = trellis.posteriors()
        return trellis.total(log_probs), marginals

    def decode(
        self, X: ArrayLike, lengths: ArrayLike | None = None, algorithm: str | None = None
    ) -> tuple[float, Offsets]:
        """Find the state at each position.

        Parameters
        ----------
        X : (T, D) array
            The observations of all the sequences, end to end.
        lengths : array of int, optional
            The length of each sequence. By default there is one.
        algorithm : {"viterbi", "map"}, optional
            By default, the estimator's own.

        Returns
        -------
        float, and (T,) array of int
            The log probability of the best paths, and their states. For "map" the first is, as in
            hmmlearn, the sum of the chosen states' posteriors.
        """
        one_of("algorithm", algorithm := algorithm or self.algorithm, ("viterbi", "map"))
        if algorithm == "map":
            marginals = self.predict_proba(X, lengths)
            return float(marginals.max(axis=1).sum()), marginals.argmax(axis=1)
        trellis = self._trellis(X, lengths)
        states, log_probs = trellis.best_paths()
        return trellis.total(log_probs), states

    def predict(self, X: ArrayLike, lengths: ArrayLike | None = None) -> Offsets:
        """Find the state at each position, by the estimator's `algorithm`.

        Parameters
        ----------
        X : (T, D) array
            The observations of all the sequences, end to end.
        lengths : array of int, optional
            The length of each sequence. By default there is one.

        Returns
        -------
        (T,) array of int
            The states.
        """
        return self.decode(X, lengths)[1]

    def predict_proba(self, X: ArrayLike, lengths: ArrayLike | None = None) -> Floats:
        """Compute the posterior of each state at each position.

        Parameters
        ----------
        X : (T, D) array
            The observations of all the sequences, end to end.
        lengths : array of int, optional
            The length of each sequence. By default there is one.

        Returns
        -------
        (T, S) array
            Each row sums to 1.
        """
        return self.score_samples(X, lengths)[1]

    def sample(
        self, n_samples: int = 1, random_state: Any = None, currstate: int | None = None
    ) -> tuple[NDArray[Any], Offsets]:
        """Draw a sequence.

        Parameters
        ----------
        n_samples : int, default 1
            Its length.
        random_state : int or numpy.random.RandomState, optional
            By default, the estimator's own.
        currstate : int, optional
            The first state. By default it is drawn.

        Returns
        -------
        (T, D) array, and (T,) array of int
            The observations, and the states.
        """
        hmm = self.hmm_
        if currstate is not None:
            start = np.eye(len(hmm.start))[hmm._states.encode([currstate], "currstate")[0]]
            hmm = HMM(start, hmm.transitions, hmm.emissions)
        random = check_random_state(self.random_state if random_state is None else random_state)
        observations, states = hmm.sample(n_samples, int(random.randint(1 << 31)))
        return observations if observations.ndim == 2 else observations[:, None], states

    def aic(self, X: ArrayLike, lengths: ArrayLike | None = None) -> float:
        """Compute Akaike's information criterion.

        Parameters
        ----------
        X : (T, D) array
            The observations of all the sequences, end to end.
        lengths : array of int, optional
            The length of each sequence. By default there is one.

        Returns
        -------
        float
            Lower is better.
        """
        return -2 * self.score(X, lengths) + 2 * self._n_parameters()

    def bic(self, X: ArrayLike, lengths: ArrayLike | None = None) -> float:
        """Compute the Bayesian information criterion.

        Parameters
        ----------
        X : (T, D) array
            The observations of all the sequences, end to end.
        lengths : array of int, optional
            The length of each sequence. By default there is one.

        Returns
        -------
        float
            Lower is better.
        """
        return -2 * self.score(X, lengths) + self._n_parameters() * float(np.log(np.shape(X)[0]))

    def get_stationary_distribution(self) -> Floats:
        """Compute the share of its time that the chain spends in each state, in the long run.

        Returns
        -------
        (S,) array
            The shares.
        """
        if not self._has("transmat_"):
            raise NotFittedError(
                f"this {type(self).__name__} has no transmat_. Call fit, or set it."
            )
        n = self.n_components
        return MarkovChain(
            np.full(n, 1 / n), rows_of("transmat_", self.transmat_, (n, n))
        ).stationary()

    def __sklearn_is_fitted__(self) -> bool:
        return all(map(self._has, self._tables().values()))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @abstractmethod
    def _emissions(self) -> Any: ...

    @abstractmethod
    def _draw_emissions(self, data: Any) -> None:
        """Set the tables that `_is_drawn` names."""

    @abstractmethod
    def _maximise_emissions(self, statistics: Any, old: Any, update: Update) -> None:
        """Set the tables that `params` names to their maximum a posteriori estimates."""

    def _update(self, data: Any) -> Update:
        return Update()

    def _n_emission_parameters(self) -> int:
        return int(self._emissions().n_parameters)

    def _n_parameters(self) -> int:
        return self.n_components**2 - 1 + self._n_emission_parameters()

    def _training_data(self, X: ArrayLike, lengths: ArrayLike | None) -> Data:
        observations = Columns(None).encode(X, "X")
        observations.check_for_training()
        self.n_features = self.n_features_in_ = observations.n_columns
        return ValueData(observations, offsets_from(lengths, len(observations)))

    def _encoded(self, X: ArrayLike, hmm: HMM) -> Any:
        return hmm._reader.encode(X, "X")

    def _trellis(self, X: ArrayLike, lengths: ArrayLike | None) -> Trellis:
        hmm = self.hmm_
        encoded = self._encoded(X, hmm)
        offsets = offsets_from(lengths, len(encoded))
        return Trellis(hmm._parameters.source(encoded), offsets, thread_count(None))

    def _tables(self) -> dict[str, str]:
        return {"s": "startprob_", "t": "transmat_"} | self._emission_tables

    def _has(self, name: str) -> bool:
        return name in vars(self) or f"_{name}" in vars(self)

    def _is_drawn(self, letter: str) -> bool:
        return letter in self.init_params or not self._has(self._tables()[letter])

    def _draw_chain(self) -> None:
        n, random = self.n_components, check_random_state(self.random_state)
        if self._is_drawn("s"):
            self.startprob_ = random.dirichlet([1 / n] * n)
        if self._is_drawn("t"):
            self.transmat_ = random.dirichlet([1 / n] * n, n)

    def _maximise_chain(self, starts: Floats, arcs: Floats, old: Parameters) -> None:
        if "s" in self.params:
            counts = starts + self._prior("startprob_prior", starts.shape) - 1
            self.startprob_ = normalised(counts * (old.start > 0), old.start)
        if "t" in self.params:
            counts = arcs + self._prior("transmat_prior", arcs.shape) - 1
            self.transmat_ = normalised(counts * (old.transitions > 0), old.transitions)

    def _prior(self, name: str, shape: tuple[int, ...], default: float = 0) -> Floats:
        value = getattr(self, name)
        array = real_array(name, default if value is None else value).astype(np.float64)
        reject(name, array, ~np.isfinite(array), "it must be finite")
        try:
            return np.broadcast_to(array, shape)
        except ValueError:
            raise InputError(f"{name} has shape {array.shape}; it must fit {shape}.") from None


def normalised(counts: Floats, old: Floats) -> Floats:
    """The mode of a Dirichlet. A row with no counts keeps its old one."""
    counts = np.maximum(counts, 0)
    totals = counts.sum(axis=-1, keepdims=True)
    return ratio(counts, totals, old)


def ratio(above: Floats, below: Floats, old: Floats) -> Floats:
    return np.divide(above, below, np.array(old, np.float64), where=below > LEAST_WEIGHT)


def rows_of(name: str, table: ArrayLike, shape: tuple[int, ...]) -> Floats:
    rows = probabilities(name, table)
    require_shape(name, rows, shape, "that follows from the estimator's arguments and the data")
    totals = np.atleast_1d(rows.sum(axis=-1))
    reject(f"the sum of {name}", totals, abs(totals - 1) > 2e-5, "each row must sum to 1")
    return rows


def offsets_from(lengths: ArrayLike | None, n_rows: int) -> Offsets:
    if not n_rows:
        raise InputError("X has no rows.")
    if lengths is None:
        return np.array([0, n_rows])
    sizes = real_array("lengths", lengths).reshape(-1)
    bad = ~((sizes >= 0) & (sizes <= n_rows) & (sizes == np.floor(sizes)))
    reject("lengths", sizes, bad, f"a length is a whole number from 0 to {n_rows:,}")
    if (offsets := offsets_of(sizes.astype(np.int64)))[-1] != n_rows:
        raise InputError(f"lengths sums to {offsets[-1]:,}, but X has {n_rows:,} rows.")
    return offsets
