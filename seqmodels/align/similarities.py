"""From similarities to hints, by a softmax along each axis (Dou and Neubig 2021)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seqmodels._core.base.arrays import Floats, Offsets
from seqmodels.checks import real_array, real_number, reject
from seqmodels.errors import InputError

# Chosen on development sets, one set for all languages: see docs/encoders.md.
TEMPERATURE = 0.05
TEMPERATURE_IF_TAUGHT = 0.07  # a model that learned with the hints needs less persuading
_UNDECIDED = 0.15  # the share that speaks neither for a link nor against it
_LEAST_SHARE = 0.005  # all below it get one hint, which keeps a corpus's hints sparse


def hints_from_similarities(similarities: ArrayLike, temperature: float = TEMPERATURE) -> Floats:
    """Turn the similarities of the words of a sentence pair into hints for `Aligner`.

    A link gets a high hint if it stands out in its row or in its column.

    Parameters
    ----------
    similarities : (l, m) array
        Entry [i, j] is greater the more alike source word i and target word j are.
    temperature : float, default 0.05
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
    array([[0.03, 0.87],
           [0.87, 0.03]])
    """
    matrix = real_array("similarities", similarities).astype(np.float64)
    if matrix.ndim != 2:
        raise InputError(
            f"similarities has shape {matrix.shape}; it must be a matrix, with a row for each "
            "source word and a column for each target word."
        )
    reject("similarities", matrix, ~(np.abs(matrix) < 1e100), "it must be finite, and under 1e100")
    temperature = real_number("temperature", temperature, least=1e-100)
    if not matrix.size:
        return matrix
    return word_hints(matrix / temperature, *map(np.arange, matrix.shape))


def word_hints(logits: NDArray[Any], source_starts: Offsets, target_starts: Offsets) -> Floats:
    """From a matrix of word pieces, given where the pieces of each word start.

    Each piece shares itself out among the other side's words. A link gets the most that a piece of
    its source word gives its target word, averaged with the same the other way round.
    """
    shares = _shares(logits, source_starts, target_starts)
    shares = (shares + _shares(logits.T, target_starts, source_starts).T) / 2
    floored = np.maximum(shares, _LEAST_SHARE)
    hints: Floats = floored / (floored + _UNDECIDED)
    return hints


def _shares(logits: NDArray[Any], row_starts: Offsets, column_starts: Offsets) -> NDArray[Any]:
    weights = np.exp(logits - logits.max(axis=1, keepdims=True))
    by_word = np.add.reduceat(weights, column_starts, axis=1) / weights.sum(axis=1, keepdims=True)
    return np.maximum.reduceat(by_word, row_starts, axis=0)
