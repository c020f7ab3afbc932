"""The four forms of covariance: their shapes, their estimates, and the floor under those.

The likelihood of a Gaussian grows without bound as it narrows onto one value. So no estimate goes
under a floor, which follows the data's own scale and so does not depend on their units.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqmodels._core.base.arrays import Flags, Floats
from seqmodels._core.emissions.family import VALUE_LIMIT
from seqmodels.checks import one_of, reject
from seqmodels.errors import InputError, warn
from seqmodels.hmm.emissions.base import LEAST_WEIGHT
from seqmodels.hmm.emissions.observations import Observations

FORMS = ("full", "diag", "tied", "spherical")
LEAST_VARIANCE, MOST_VARIANCE = 1e-200, 1e202
FLOOR = 1e-3  # of a standard deviation, as a share of the resolution
_CONDITIONING = 1e-12  # the least share of a column's variance that the others leave unexplained
_EXCERPT = 256


@dataclass(frozen=True)
class Form:
    """How the covariances of some Gaussians are stored.

    `lead` is (S,), or (S, M) for mixtures; tied Gaussians share along its last axis. `tail` is
    (D,), or () if the means were given as plain numbers.
    """

    name: str
    lead: tuple[int, ...]
    tail: tuple[int, ...]

    @classmethod
    def of(
        cls, name: str | None, covariances: Floats, lead: tuple[int, ...], tail: tuple[int, ...]
    ) -> "Form":
        """The form of these covariances, which it checks."""
        if name is not None:
            one_of("covariance", name, FORMS)
        names = [name] if name else ["diag", "spherical", "tied", "full"]
        forms = [cls(each, lead, tail) for each in names]
        fitting = [form for form in forms if form.shape == covariances.shape]
        if not fitting:
            shapes = " or ".join(f"{form.shape} for {form.name!r}" for form in forms)
            raise InputError(
                f"covariances has shape {covariances.shape}, but the means have shape "
                f"{lead + tail}. It must be {shapes}."
            )
        form = fitting[0]
        if len(fitting) > 1 and fitting[-1].has_matrices:
            if not (covariances > 0).all():
                form = fitting[-1]
            elif _are_symmetric(covariances).all() and _are_positive_definite(covariances):
                warn(
                    "covariances is read as the variances of each Gaussian, though it could be a "
                    "matrix that they share. Pass covariance='diag' or covariance='tied'."
                )
        form._check(covariances)
        return form

    @cached_property
    def n_columns(self) -> int:
        return math.prod(self.tail)

    @cached_property
    def has_matrices(self) -> bool:
        return self.name in ("full", "tied") and self.n_columns > 1

    @cached_property
    def shape(self) -> tuple[int, ...]:
        lead = self.lead[:-1] if self.name == "tied" else self.lead
        return lead + self.tail * {"spherical": 0, "diag": 1}.get(self.name, 2)

    @cached_property
    def n_parameters(self) -> int:
        size = math.prod(self.shape)
        return size // self.n_columns * (self.n_columns + 1) // 2 if self.has_matrices else size

    def describe(self) -> str:
        is_plain = self.n_columns == 1 and self.name != "tied"
        return "Gaussian" if is_plain else f"{self.name} Gaussian"

    def spread(self, covariances: Floats) -> Floats:
        """With an axis for each of `lead`, and one or two for the columns; shared ones are of 1."""
        return covariances.reshape(self._spread_shape)

    def for_each(self, spread: Floats) -> Floats:
        """The variances, or the matrix, of every Gaussian."""
        shape = self.lead + (self.n_columns,) * (1 + self.has_matrices)
        return spread if spread.shape == shape else spread + np.zeros(shape)

    def variances(self, covariances: Floats) -> Floats:
        each = self.for_each(self.spread(covariances))
        return each.diagonal(0, -2, -1) if self.has_matrices else each

    def estimated(self, scatter: Floats, weights: Floats, old: Floats) -> Floats:
        """Each Gaussian's scatter over its weights, pooled as the form asks."""
        if axis := {"tied": len(self.lead), "spherical": len(self.lead) + 1}.get(self.name):
            scatter, weights = (each.sum(axis - 1, keepdims=True) for each in (scatter, weights))
        result = np.divide(scatter, weights, self.spread(old).copy(), where=weights > LEAST_WEIGHT)
        return result.reshape(self.shape)

    def floored(self, covariances: Floats, old: Floats | None, resolution: Floats) -> Floats:
        """The likeliest covariances that are not under the floor.

        Where the old ones were under it, it gives way to them, so the likelihood cannot fall.
        """
        floor, new = self._floor(resolution), self.spread(covariances)
        if not self.has_matrices:
            floor = floor if old is None else np.minimum(floor, self.spread(old))
            return np.maximum(new, floor).reshape(self.shape)
        if _are_positive_definite(new - _as_matrices(_conditioned(floor, new))):
            return covariances
        if old is not None:
            floor = floor * np.minimum(_over_floor(self.spread(old), floor)[..., :1], 1)
        unit = _unit(_conditioned(np.maximum(floor, LEAST_VARIANCE), new))
        values, vectors = np.linalg.eigh(new / unit)
        lift = vectors * np.maximum(1 - values, 0)[..., None, :] @ vectors.swapaxes(-1, -2)
        lifted: Floats = new + unit * (lift + lift.swapaxes(-1, -2)) / 2
        return lifted.reshape(self.shape)

    def n_at_floor(self, covariances: Floats, resolution: Floats) -> Floats:
        """For each Gaussian, in how many directions it has collapsed."""
        floor, spread = self._floor(resolution), self.spread(covariances)
        ratios = _over_floor(spread, floor) if self.has_matrices else spread / floor
        counts: Floats = np.broadcast_to(ratios < 1.01, (*self.lead, self.n_columns)).sum(-1)
        return counts

    @cached_property
    def _spread_shape(self) -> tuple[int, ...]:
        n = 1 if self.name == "spherical" else self.n_columns
        lead = (*self.lead[:-1], 1) if self.name == "tied" else self.lead
        return lead + (n,) * (1 + self.has_matrices)

    def _floor(self, resolution: Floats) -> Floats:
        floor = np.maximum((FLOOR * resolution) ** 2, LEAST_VARIANCE)
        return floor.min(keepdims=True) if self.name == "spherical" else floor

    def _check(self, covariances: Floats) -> None:
        are_variances = np.eye(self.n_columns, dtype=bool) if self.has_matrices else True
        bad = are_variances & (covariances < LEAST_VARIANCE / 2)
        reject("covariances", covariances, bad, f"a variance must be {LEAST_VARIANCE:g} or more")
        for index in np.ndindex(covariances.shape[:-2]) if self.has_matrices else ():
            name = f"covariances[{', '.join(map(str, index))}]" if index else "covariances"
            if not _are_symmetric(covariances[index]):
                raise InputError(f"{name} is not symmetric, as a covariance matrix is.")
            if not _are_positive_definite(covariances[index]):
                raise InputError(
                    f"{name} is not positive definite.\n"
                    "Drop any column that the others determine, or add a little to the diagonal."
                )


def whiteners(matrices: Floats) -> Floats:
    """The inverse of each Cholesky factor. Columns of very different scales cost it no digits."""
    scales = np.sqrt(matrices.diagonal(0, -2, -1))[..., None, :]
    result: Floats = np.tril(np.linalg.inv(np.linalg.cholesky(matrices) / scales.swapaxes(-1, -2)))
    return result / scales


def resolution_of(observations: Observations) -> Floats:
    """For each column, a small step between neighbouring values: the lower quartile of those.

    Neither an outlier nor states that lie far apart change it much. A constant column has its own
    magnitude instead, or 1.
    """
    rows = observations.excerpt(_EXCERPT)
    if (abs(rows) > VALUE_LIMIT).any():
        observations.check(are_counts=False)
    steps = np.full(rows.shape[::-1], np.inf)
    changes = abs(rows[1:] - rows[:-1]).T
    np.copyto(steps[:, 1:], changes, where=changes > 0)
    steps.sort()
    resolution: Floats = steps[np.arange(len(steps)), (steps < np.inf).sum(axis=1) // 4]
    for column in np.flatnonzero(resolution == np.inf).tolist():
        parts = (part.reshape(-1, len(steps))[:, column] for part in observations.parts)
        values = np.concatenate([part[abs(part) <= VALUE_LIMIT] for part in parts])
        changes = abs(np.diff(values))
        changes = np.sort(changes[changes > 0])
        magnitude = abs(values[:1]).sum()
        resolution[column] = changes[len(changes) // 4] if len(changes) else magnitude or 1
    return resolution


def _over_floor(matrices: Floats, floor: Floats) -> Floats:
    """The variance along each principal axis, in units of the floor, from the least up."""
    return np.asarray(np.linalg.eigvalsh(matrices / _unit(_conditioned(floor, matrices))))


def _conditioned(floor: Floats, matrices: Floats) -> Floats:
    return np.maximum(floor, _CONDITIONING * matrices.diagonal(0, -2, -1))


def _as_matrices(variances: Floats) -> Floats:
    return variances[..., None] * np.eye(variances.shape[-1])


def _unit(variances: Floats) -> Floats:
    scales = np.sqrt(variances)
    return scales[..., None] * scales[..., None, :]


def _are_symmetric(matrices: Floats) -> Flags:
    slack = 1e-6 * _unit(abs(matrices.diagonal(0, -2, -1)))
    return np.asarray((abs(matrices - matrices.swapaxes(-1, -2)) <= slack).all(axis=(-2, -1)))


def _are_positive_definite(matrices: Floats) -> bool:
    try:
        factors = np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return False
    return bool((factors.diagonal(0, -2, -1) ** 2 > 1e-15 * matrices.diagonal(0, -2, -1)).all())
