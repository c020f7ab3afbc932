"""hmmlearn's estimator with a mixture of Gaussians for each state."""

from typing import Any, ClassVar

import numpy as np
from sklearn.utils import check_random_state

from seqmodels._core.base.arrays import Floats
from seqmodels.checks import whole_number
from seqmodels.estimators.base import normalised, ratio, rows_of
from seqmodels.estimators.gaussian import MOST_CLUSTERED, WithGaussians, squares
from seqmodels.hmm.e_step import ValueData
from seqmodels.hmm.emissions.base import Statistics
from seqmodels.hmm.emissions.covariances import Form
from seqmodels.hmm.emissions.gaussian import GaussianMixture
from seqmodels.hmm.estimates import Update


class GMMHMM(WithGaussians):
    """An HMM with Gaussian mixtures, with the arguments, attributes and methods of hmmlearn's.

    The tables are `startprob_`, `transmat_`, the (S, M) `weights_`, the (S, M, D) `means_`, and
    `covars_` in the shape that `GaussianMixture` gives. The letters of the last three are "w", "m"
    and "c". As in hmmlearn, each iteration measures the covariances from the means before it.

    Parameters
    ----------
    n_mix : int, default 1
        The number of components in each mixture, M.
    min_covar : float, default 0.001
        It is added to the initial variances.
    weights_prior : float or (S, M) array, default 1
        The parameters of a Dirichlet prior on each row of `weights_`.
    means_prior, means_weight : float or array, default 0
        The mean and the precision of a normal prior on `means_`.
    covars_prior, covars_weight : float or array, optional
        The shape and the scale of an inverse gamma prior on the variances; or the scale matrix and
        the degrees of freedom of an inverse Wishart prior on the matrices.
    covariance_type : {"diag", "full", "tied", "spherical"}, default "diag"
        The form of the covariances. Tied ones are shared within a state.
    {shared}

    Examples
    --------
    >>> X = np.random.default_rng(0).normal([-4, 4] * 50)[:, None]
    >>> np.sort(sm.estimators.GMMHMM(1, 2, random_state=0).fit(X).means_.ravel()).round()
    array([-4.,  4.])
    """

    weights_: Any
    covars_: Any
    _emission_tables: ClassVar = {"w": "weights_", "m": "means_", "c": "covars_"}

    def __init__(
        self,
        n_components: int = 1,
        n_mix: int = 1,
        min_covar: float = 1e-3,
        startprob_prior: Any = 1.0,
        transmat_prior: Any = 1.0,
        weights_prior: Any = 1.0,
        means_prior: Any = 0.0,
        means_weight: Any = 0.0,
        covars_prior: Any = None,
        covars_weight: Any = None,
        algorithm: str = "viterbi",
        covariance_type: str = "diag",
        random_state: Any = None,
        n_iter: int = 10,
        tol: float = 1e-2,
        verbose: bool = False,
        params: str = "stmcw",
        init_params: str = "stmcw",
        implementation: str = "log",
    ) -> None:
        self.n_components = n_components
        self.n_mix = n_mix
        self.min_covar = min_covar
        self.startprob_prior = startprob_prior
        self.transmat_prior = transmat_prior
        self.weights_prior = weights_prior
        self.means_prior = means_prior
        self.means_weight = means_weight
        self.covars_prior = covars_prior
        self.covars_weight = covars_weight
        self.algorithm = algorithm
        self.covariance_type = covariance_type
        self.random_state = random_state
        self.n_iter = n_iter
        self.tol = tol
        self.verbose = verbose
        self.params = params
        self.init_params = init_params
        self.implementation = implementation

    def _emissions(self) -> GaussianMixture:
        weights = rows_of("weights_", self.weights_, (self.n_components, self.n_mix))
        return GaussianMixture(weights, self.means_, self.covars_, self.covariance_type)

    def _n_emission_parameters(self) -> int:
        """hmmlearn counts the weights of one state only."""
        return super()._n_emission_parameters() - (self.n_components - 1) * (self.n_mix - 1)

    def _draw_emissions(self, data: ValueData) -> None:
        lead = self.n_components, whole_number("n_mix", self.n_mix, least=1)
        if self._is_drawn("w"):
            self.weights_ = np.full(lead, 1 / self.n_mix)
        if self._is_drawn("m"):
            rows = self._complete_rows(data, MOST_CLUSTERED)
            states = self._k_means(rows, self.n_components).labels_
            self.means_ = np.array([self._centres(rows[states == s], rows) for s in range(lead[0])])
        if self._is_drawn("c"):
            form = Form(self.covariance_type, lead, (self.n_features,))
            self.covars_ = self._pooled_covariances(data, form, self._update(data))

    def _centres(self, own: Floats, rows: Floats) -> Any:
        if len(own) >= self.n_mix:
            return self._k_means(own, self.n_mix).cluster_centers_
        return rows[check_random_state(self.random_state).choice(len(rows), self.n_mix)]

    def _maximise_emissions(
        self, statistics: Statistics, old: GaussianMixture, update: Update
    ) -> None:
        form, (n, shifts, scatter) = old._form, old._moments_of(statistics)
        weights, pull = n.reshape(*form.lead, -1), self._prior("means_weight", form.lead)[..., None]
        towards, moves = (
            self._prior("means_prior", shifts.shape) - old.means,
            np.zeros(shifts.shape),
        )
        if "w" in self.params:
            counts = statistics[0] + self._prior("weights_prior", form.lead) - 1
            self.weights_ = normalised(counts, old.weights)
        if "m" in self.params:
            moves = ratio(weights * shifts + pull * towards, weights + pull, moves)
            self.means_ = old.means + moves
        if "c" in self.params:
            scatter = scatter + n * squares(shifts, form) + squares(moves - towards, form, pull)
            covariances = ratio(*self._posterior(scatter, weights, form), old.covariances)
            self.covars_ = form.floored(covariances, old.covariances, update.resolution)

    def _posterior(self, scatter: Floats, weights: Floats, form: Form) -> tuple[Floats, Floats]:
        """The numerator and the denominator of the covariances' mode."""
        d, m, shape = form.n_columns, self.n_mix, form.shape
        if form.name in ("diag", "spherical"):
            size, usual = (1, -1.5) if form.name == "diag" else (d, -1 - m / 2)
            if form.name == "spherical":
                scatter, weights = scatter.sum(axis=-1), weights.sum(axis=-1)
            shapes, scales = (
                self._prior("covars_prior", shape, usual),
                self._prior("covars_weight", shape),
            )
            return scatter + 2 * scales, weights + size + 2 * (shapes + 1)
        counts, size = weights[..., 0], 1
        if form.name == "tied":
            scatter, counts, size = scatter.sum(axis=1), counts.sum(axis=1), m
        freedom = self._prior("covars_weight", counts.shape, -(size + d + 1)) + (size + d + 1)
        above = scatter.reshape(shape) + self._prior("covars_prior", shape).swapaxes(-1, -2)
        return above, (counts + freedom)[..., None, None]
