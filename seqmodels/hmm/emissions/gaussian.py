"""The emission families for real values: Gaussians, and mixtures of them."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqmodels._core.base.arrays import Floats, Offsets
from seqmodels._core.emissions.family import VALUE_LIMIT, DiagonalGaussians, Family, FullGaussians
from seqmodels.checks import require_shape
from seqmodels.errors import counted
from seqmodels.hmm.emissions.base import (
    LEAST_WEIGHT,
    NativeEmissions,
    Statistics,
    distributions,
    parameter,
    require_rows,
)
from seqmodels.hmm.emissions.covariances import MOST_VARIANCE, Form, whiteners


class Moments(NamedTuple):
    """What the statistics say of each Gaussian. The last axis or two are for the columns."""

    weights: Floats
    """The expected number of observations, in a shape that divides `scatter`."""
    shifts: Floats
    """Of their mean, from the mean that the Gaussian has."""
    scatter: Floats
    """The sum of their squared deviations from their own mean."""


class _Gaussians(NativeEmissions):
    """One Gaussian for each state, or several."""

    means: Floats
    covariances: Floats
    covariance: str

    def _adopt(self, means: Floats, covariances: ArrayLike, form: str | None, n_lead: int) -> None:
        rule = f"a covariance must lie within ±{MOST_VARIANCE:g}"
        self.means = means
        self.covariances = parameter(
            "covariances", covariances, -MOST_VARIANCE, MOST_VARIANCE, rule
        )
        self._form = Form.of(form, self.covariances, means.shape[:n_lead], means.shape[n_lead:])
        self.covariance = self._form.name
        each = (*self._form.lead, self._n_columns)
        self._shapes = each[:-1], each, each, each + each[-1:] * self._form.has_matrices

    @property
    def _n_columns(self) -> int:
        return self._form.n_columns

    def _kernel_of(self, log_weights: Floats) -> Family:
        """The Gaussians, grouped into states as `log_weights` is."""
        form, spread = self._form, self._form.spread(self.covariances)
        means = self.means.reshape(*log_weights.shape, -1)
        if not form.has_matrices:
            return DiagonalGaussians(log_weights, means, form.for_each(spread).reshape(means.shape))
        matrices = form.for_each(whiteners(spread)).reshape(*means.shape, -1)
        return FullGaussians(log_weights, means, matrices)

    def _moments_of(self, statistics: Statistics) -> Moments:
        totals, weights, sums, squares = statistics
        if self._form.has_matrices:  # what was missing has been given its expectation
            weights = totals[..., None]
        shifts = sums / np.where(weights > LEAST_WEIGHT, weights, np.inf)
        # The factor keeps a variance positive where a far shift has cancelled all its digits.
        if not self._form.has_matrices:
            return Moments(weights, shifts, squares - (1 - 1e-14) * sums * shifts)
        lower = np.tril(squares - (1 - 1e-14) * sums[..., None] * shifts[..., None, :])
        return Moments(weights[..., None], shifts, lower + np.tril(lower, -1).swapaxes(-1, -2))

    def _estimated(self, statistics: Statistics, resolution: Floats, pseudo_count: float) -> Self:
        weights, shifts, scatter = self._moments_of(statistics)
        covariances = self._form.estimated(scatter, weights, self.covariances)
        return self._with(
            means=self.means + shifts.reshape(self.means.shape),
            covariances=self._form.floored(covariances, self.covariances, resolution),
        )

    def _drawn(self, gaussians: tuple[Offsets, ...], random: "np.random.Generator") -> Floats:
        form, spread = self._form, self._form.spread(self.covariances)
        noise = random.standard_normal((len(gaussians[0]), form.n_columns))
        if form.has_matrices:
            factors = form.for_each(np.asarray(np.linalg.cholesky(spread), np.float64))
            numbers = np.ravel_multi_index(gaussians, form.lead)
            for number in np.unique(numbers):
                chosen = numbers == number
                noise[chosen] = noise[chosen] @ factors[np.unravel_index(number, form.lead)].T
        else:
            noise *= np.sqrt(form.for_each(spread))[gaussians]
        values: Floats = self.means[gaussians] + noise.reshape(len(noise), *form.tail)
        return values


class Gaussian(_Gaussians, kind="gaussian"):
    """Gaussian emissions: each state has a normal distribution over D real values.

    The three arguments are kept, read-only, as attributes of the same names.

    Parameters
    ----------
    means : (S,) or (S, D) array
        The mean of each state.
    covariances : array
        Variances, not standard deviations. For means of (S, D), the shape is (S, D, D) if they are
        full, (S, D) if diagonal, (D, D) if tied, and (S,) if spherical. For means of (S,), it is
        (S,), or one number if the states share it.
    covariance : {"full", "diag", "tied", "spherical"}, optional
        The form, which training keeps. By default the shape tells it. If S = D, a matrix that could
        be either diagonal variances or a tied covariance is taken as the former, with a warning.

    Raises
    ------
    InputError
        If a shape is wrong, a value is not finite, a variance is not positive, or a matrix is not
        symmetric and positive definite.

    Examples
    --------
    >>> hmm = sm.HMM([0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]], sm.Gaussian([0, 5], [1, 4]))
    >>> hmm.viterbi([0.3, -0.8, 6.1, np.nan, 3.9]).states
    array([0, 0, 1, 1, 1])
    """

    def __init__(
        self, means: ArrayLike, covariances: ArrayLike, covariance: str | None = None
    ) -> None:
        centres = _means(means)
        require_rows("means", centres, "(S,) or (S, D)", 1, 2)
        self._adopt(centres, covariances, covariance, 1)

    @property
    def n_parameters(self) -> int:
        """The number of free parameters in the means and the covariances."""
        return self.means.size + self._form.n_parameters

    def sample(self, states: Offsets, random: "np.random.Generator") -> NDArray[Any]:
        return self._drawn((np.asarray(states),), random)

    def moments(self) -> tuple[Floats, Floats]:
        return self.means, self._form.variances(self.covariances).reshape(self.means.shape)

    def _describe(self) -> str:
        return f"{self._form.describe()} in {counted(self._n_columns, 'column')}"

    def _compiled(self) -> Family:
        return self._kernel_of(np.zeros((len(self.means), 1)))

    def _collapsed(self, resolution: Floats) -> Floats:
        return self._form.n_at_floor(self.covariances, resolution)

    def _in_order(self, order: Offsets) -> Self:
        covariances = self.covariances if self.covariance == "tied" else self.covariances[order]
        return self._with(means=self.means[order], covariances=covariances)


class GaussianMixture(_Gaussians, kind="gaussian mixture"):
    """Gaussian mixture emissions (a GMM-HMM): each state has a weighted sum of M Gaussians.

    The four arguments are kept, read-only, as attributes of the same names.

    Parameters
    ----------
    weights : (S, M) array
        The weight of each component. Each row sums to 1.
    means : (S, M) or (S, M, D) array
        The mean of each component.
    covariances : array
        For means of (S, M, D), the shape is (S, M, D, D) if they are full, (S, M, D) if diagonal,
        (S, D, D) if tied within each state, and (S, M) if spherical. For means of (S, M), it is
        (S, M), or (S,) if tied.
    covariance : {"full", "diag", "tied", "spherical"}, optional
        The form, which training keeps. By default the shape tells it, as for `Gaussian`.

    Raises
    ------
    InputError
        If a shape is wrong, a row of weights does not sum to 1, or a covariance is not valid.

    Examples
    --------
    >>> mixtures = sm.GaussianMixture([[0.5, 0.5], [1, 0]], [[-3, 3], [0, 0]], np.ones((2, 2)))
    >>> mixtures.log_prob([-3.2, 0.1, 2.7]).argmax(axis=1)
    array([0, 1, 0])
    """

    weights: Floats

    def __init__(
        self,
        weights: ArrayLike,
        means: ArrayLike,
        covariances: ArrayLike,
        covariance: str | None = None,
    ) -> None:
        self.weights, centres = distributions("weights", weights, "(S, M)"), _means(means)
        require_rows("means", centres, "(S, M) or (S, M, D)", 2, 3)
        shape = self.weights.shape + centres.shape[2:]
        require_shape("means", centres, shape, "a mean for each weight")
        self._adopt(centres, covariances, covariance, 2)

    @property
    def n_parameters(self) -> int:
        """The number of free parameters in the weights, the means and the covariances."""
        return self.weights.size - self.n_states + self.means.size + self._form.n_parameters

    def sample(self, states: Offsets, random: "np.random.Generator") -> NDArray[Any]:
        sums = self.weights.cumsum(axis=1)[states]
        components = (sums <= random.random((len(sums), 1)) * sums[:, -1:]).sum(axis=1)
        return self._drawn((np.asarray(states), components), random)

    def moments(self) -> tuple[Floats, Floats]:
        variances = self._form.variances(self.covariances).reshape(self.means.shape)
        weights = self.weights.reshape(self.weights.shape + (1,) * len(self._form.tail))
        means = (weights * self.means).sum(axis=1)
        return means, (weights * (variances + (self.means - means[:, None]) ** 2)).sum(axis=1)

    def _describe(self) -> str:
        gaussians = counted(self.weights.shape[1], self._form.describe())
        return f"mixtures of {gaussians} in {counted(self._n_columns, 'column')}"

    def _compiled(self) -> Family:
        with np.errstate(divide="ignore"):
            return self._kernel_of(np.log(self.weights))

    def _statistics_by_component(self, x: Floats, marginals: Floats) -> Statistics:
        """`marginals` has a column for each component of each state."""
        return self._counted(self._kernel_of(np.zeros((self.weights.size, 1))), x, marginals)

    def _estimated(self, statistics: Statistics, resolution: Floats, pseudo_count: float) -> Self:
        counts = statistics[0] + pseudo_count * (self.weights > 0)
        totals, weights = counts.sum(axis=1, keepdims=True), self.weights.copy()
        np.divide(counts, totals, weights, where=totals > LEAST_WEIGHT)
        return super()._estimated(statistics, resolution, pseudo_count)._with(weights=weights)

    def _collapsed(self, resolution: Floats) -> Floats:
        by_component = self._form.n_at_floor(self.covariances, resolution)
        collapsed: Floats = (self.weights * by_component).sum(axis=1)
        return collapsed

    def _in_order(self, order: Offsets) -> Self:
        names = "weights", "means", "covariances"
        return self._with(**{name: getattr(self, name)[order] for name in names})


def _means(means: ArrayLike) -> Floats:
    rule = f"a mean must lie within ±{VALUE_LIMIT:g}"
    return parameter("means", means, -1.001 * VALUE_LIMIT, 1.001 * VALUE_LIMIT, rule)
