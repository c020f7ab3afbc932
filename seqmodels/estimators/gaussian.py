"""hmmlearn's estimator with one Gaussian for each state, and what its mixtures share with it."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import NotFittedError

from seqmodels._core.base.arrays import Floats
from seqmodels.checks import one_of, real_array
from seqmodels.errors import InputError, counted
from seqmodels.estimators.base import BaseHMM, ratio
from seqmodels.hmm.e_step import ValueData
from seqmodels.hmm.emissions.base import Statistics
from seqmodels.hmm.emissions.covariances import FORMS, Form, resolution_of
from seqmodels.hmm.emissions.gaussian import Gaussian
from seqmodels.hmm.estimates import Update

MOST_CLUSTERED = 10_000  # rows; k-means on more would take longer than all of EM
_LOWER_FLOOR = 1e-4  # than that of `HMM`, so that it binds only where hmmlearn would break down


class WithGaussians(BaseHMM):
    covariance_type: str
    min_covar: float
    means_: Any

    def _update(self, data: ValueData) -> Update:
        return Update(resolution=_LOWER_FLOOR * resolution_of(data.observations))

    def _complete_rows(self, data: ValueData, most: int | None = None) -> Floats:
        """The data, or an even sample of them, with a column's mean for what it lacks."""
        data.observations.check(are_counts=False)
        rows = data.observations.parts[0].reshape(-1, self.n_features)
        if most is not None and len(rows) > most:
            rows = rows[np.random.default_rng(0).choice(len(rows), most, replace=False)]
        if (gaps := np.isnan(rows)).any():
            rows = np.where(
                gaps, np.nansum(rows, axis=0) / np.maximum((~gaps).sum(axis=0), 1), rows
            )
        return rows

    def _k_means(self, rows: Floats, k: int) -> Any:
        from sklearn.cluster import KMeans

        if len(rows) < k:
            raise InputError(
                f"{counted(k, 'state')} cannot be learned from {counted(len(rows), 'observation')}."
                "\nLower n_components."
            )
        return KMeans(k, n_init=10, random_state=self.random_state).fit(rows)

    def _pooled_covariances(self, data: ValueData, form: Form, update: Update) -> Floats:
        """Those of all the data, for every Gaussian."""
        one_of("covariance_type", self.covariance_type, FORMS)
        rows, unit = self._complete_rows(data), np.eye(self.n_features)
        matrix = np.cov(rows.T, ddof=len(rows) > 1) + self.min_covar * unit
        if self.covariance_type in ("full", "tied"):
            pooled = np.broadcast_to(matrix, form.shape)
        else:
            variances = matrix.diagonal() if self.covariance_type == "diag" else matrix.mean()
            pooled = np.broadcast_to(variances, form.shape)
        return form.floored(pooled.copy(), None, update.resolution)


class GaussianHMM(WithGaussians):
    """An HMM with Gaussian emissions, with the arguments, attributes and methods of hmmlearn's.

    The tables are `startprob_`, `transmat_`, the (S, D) `means_` and `covars_`. The letters of the
    last two are "m" and "c".

    Parameters
    ----------
    covariance_type : {"diag", "full", "tied", "spherical"}, default "diag"
        The form of the covariances.
    min_covar : float, default 0.001
        It is added to the initial variances.
    means_prior, means_weight : float or array, default 0
        The mean and the precision of a normal prior on `means_`.
    covars_prior, covars_weight : float or array, default 0.01 and 1
        The parameters of an inverse gamma prior on the variances, or an inverse Wishart prior on
        the matrices. The default has the data's units, so it swamps variances that are tiny.
    {shared}

    Examples
    --------
    >>> X = np.random.default_rng(0).normal([0] * 60 + [5] * 40)[:, None]
    >>> model = sm.estimators.GaussianHMM(2, n_iter=100, random_state=0).fit(X)
    >>> model.means_[model.predict(X[58:62])].ravel().round()
    array([0., 0., 5., 5.])
    """

    _emission_tables: ClassVar = {"m": "means_", "c": "covars_"}

    def __init__(
        self,
        n_components: int = 1,
        covariance_type: str = "diag",
        min_covar: float = 1e-3,
        startprob_prior: Any = 1.0,
        transmat_prior: Any = 1.0,
        means_prior: Any = 0,
        means_weight: Any = 0,
        covars_prior: Any = 1e-2,
        covars_weight: Any = 1,
        algorithm: str = "viterbi",
        random_state: Any = None,
        n_iter: int = 10,
        tol: float = 1e-2,
        verbose: bool = False,
        params: str = "stmc",
        init_params: str = "stmc",
        implementation: str = "log",
    ) -> None:
        self.n_components = n_components
        self.covariance_type = covariance_type
        self.min_covar = min_covar
        self.startprob_prior = startprob_prior
        self.transmat_prior = transmat_prior
        self.means_prior = means_prior
        self.means_weight = means_weight
        self.covars_prior = covars_prior
        self.covars_weight = covars_weight
        self.algorithm = algorithm
        self.random_state = random_state
        self.n_iter = n_iter
        self.tol = tol
        self.verbose = verbose
        self.params = params
        self.init_params = init_params
        self.implementation = implementation

    @property
    def covars_(self) -> Floats:
        """The (S, D, D) matrices. Set it in that shape, or in the shape of `covariance_type`."""
        if not self._has("covars_") or not self._has("means_"):
            raise NotFittedError(
                "this GaussianHMM has no covars_ and means_. Call fit, or set them."
            )
        gaussians = self._emissions()
        form = gaussians._form
        each = form.for_each(form.spread(gaussians.covariances))
        return np.array(each if form.has_matrices else each[..., None] * np.eye(form.n_columns))

    @covars_.setter
    def covars_(self, covariances: ArrayLike) -> None:
        given = np.array(real_array("covars_", covariances), np.float64)
        if given.ndim == 3 and self.covariance_type != "full" and given.shape[1] == given.shape[2]:
            is_tied = self.covariance_type == "tied"
            kept = given[0] if is_tied else given.diagonal(0, 1, 2)
            if (given == (kept if is_tied else kept[..., None] * np.eye(given.shape[1]))).all():
                given = kept.copy()
        is_plain = given.ndim == 1 and self.covariance_type == "spherical"
        tail = () if is_plain else given.shape[-1:]
        name = "diag" if self.covariance_type == "spherical" else self.covariance_type
        Form.of(name, given, (self.n_components,), tail)
        self._covars_ = given

    def _form(self, shape: tuple[int, ...]) -> Form:
        """Spherical variances are held for each column, as hmmlearn holds them."""
        one_of("covariance_type", name := self.covariance_type, FORMS)
        return Form("diag" if name == "spherical" else name, shape[:1], shape[1:])

    def _emissions(self) -> Gaussian:
        means, covariances = real_array("means_", self.means_), self._covars_
        if means.ndim != 2:
            raise InputError(f"means_ has shape {means.shape}; it must be (n_components, D).")
        if self.covariance_type == "spherical" and covariances.size == len(covariances):
            covariances = np.repeat(covariances.reshape(-1, 1), means.shape[1], axis=1)
        return Gaussian(means, covariances, self._form(means.shape).name)

    def _n_emission_parameters(self) -> int:
        shape = np.shape(self.means_)
        return math.prod(shape) + Form(self.covariance_type, shape[:1], shape[1:]).n_parameters

    def _draw_emissions(self, data: ValueData) -> None:
        if self._is_drawn("m"):
            rows = self._complete_rows(data, MOST_CLUSTERED)
            self.means_ = self._k_means(rows, self.n_components).cluster_centers_
        if self._is_drawn("c"):
            form = self._form((self.n_components, self.n_features))
            self._covars_ = self._pooled_covariances(data, form, self._update(data))

    def _maximise_emissions(self, statistics: Statistics, old: Gaussian, update: Update) -> None:
        form, shape, (n, shifts, scatter) = old._form, old.means.shape, old._moments_of(statistics)
        weights = n.reshape(len(n), -1)
        pull, towards = (
            self._prior("means_weight", shape),
            self._prior("means_prior", shape) - old.means,
        )
        moves = np.zeros(shape)
        if "m" in self.params:
            moves = ratio(weights * shifts + pull * towards, weights + pull, moves)
            self.means_ = old.means + moves
        if "c" not in self.params:
            return
        scatter = scatter + n * squares(shifts - moves, form) + squares(moves - towards, form, pull)
        if form.name == "tied":
            scatter, n = scatter.sum(axis=0), n.sum(axis=0)
        scatter = scatter.reshape(form.shape) + self._prior("covars_prior", form.shape)
        extra = float(self._prior("covars_weight", ())) - (1 if form.name == "diag" else shape[1])
        below = n.reshape(n.shape + (1,) * (scatter.ndim - n.ndim)) + max(extra, 0)
        below = np.maximum(below, 1e-5) if form.name == "diag" else below
        covariances = ratio(scatter, below, old.covariances)
        if self.covariance_type == "spherical":
            covariances[:] = covariances.mean(axis=1, keepdims=True)
        self._covars_ = form.floored(covariances, old.covariances, update.resolution)


def squares(deviations: Floats, form: Form, weights: Any = 1) -> Floats:
    """Weighted squares, or outer products if the form has matrices."""
    if not form.has_matrices:
        return np.asarray(weights * deviations**2)
    return np.asarray((weights * deviations)[..., None] * deviations[..., None, :])
