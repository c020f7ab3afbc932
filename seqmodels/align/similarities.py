"""From similarities to hints, by a softmax along each axis (Dou and Neubig 2021)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqmodels._core.base.arrays import Floats
from seqmodels.checks import real_array, real_number, reject
from seqmodels.errors import InputError

# Chosen on development sets, one set for all languages: see docs/encoders.md.
TEMPERATURE = 0.045
_UNDECIDED = 0.15  # the share that speaks neither for a link nor against it
_LEAST_SHARE = 0.003  # all below it get one hint, which keeps a corpus's hints sparse


def hints_from_similarities(similarities: ArrayLike, temperature: float = TEMPERATURE) -> Floats:
    """Turn the similarities of the words of a sentence pair into hints for `Aligner`.

    A link gets a high hint if it stands out both in its row and in its column.

    Parameters
    ----------
    similarities : (l, m) array
        Entry [i, j] is greater the more alike source word i and target word j are.
    temperature : float, default 0.045
        The difference between two similarities that makes one link e times as likely as the
        other. The default suits cosines.

    Returns
    -------
    (l, m) array
        Hints between 0 and 1, where 0.5 is no opinion.

    Raises
    ------
    InputError
        If `similarities` is not a matrix of finite numbers, or the temperature is not positive.

    Examples
    --------
    >>> sm.hints_from_similarities([[0.1, 0.7], [0.6, -0.2]]).round(2)
    array([[0.02, 0.87],
           [0.87, 0.02]])
    """
    matrix = real_array("similarities", similarities).astype(np.float64)
    if matrix.ndim != 2:
        raise InputError(
            f"similarities has shape {matrix.shape}; it must be a matrix, with a row for each "
            "source word and a column for each target word."
        )
    reject("similarities", matrix, ~(np.abs(matrix) < 1e100), "it must be finite, and under 1e100")
    temperature = real_number("temperature", temperature, least=1e-100)
    return hints_of_shares(mutual_shares(matrix / temperature)) if matrix.size else matrix


def mutual_shares(logits: NDArray[Any]) -> NDArray[Any]:
    """The geometric mean of the softmax along each axis."""
    shares = np.ones_like(logits)
    for axis in (0, 1):
        weights = np.exp(logits - logits.max(axis, keepdims=True))
        shares *= weights / weights.sum(axis, keepdims=True)
    return np.sqrt(shares, out=shares)


def hints_of_shares(shares: NDArray[Any]) -> NDArray[Any]:
    floored = np.maximum(shares, _LEAST_SHARE)
    hints: NDArray[Any] = floored / (floored + _UNDECIDED)
    return hints
