"""What the linear-chain CRF and the segmenter share: the index of features, and the optimiser.

A feature is packed into a 64-bit key, whose number in a hash table gives its row of weights.
"""

from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, Singles
from seqmodels._core.base.hashtable import KeyTable
from seqmodels._core.crf.weights import WeightRows

_FIRST_SQUARE = 0.1  # keeps a weight's first small slope from making a full step
_NEGLIGIBLE = 0.02  # an error in a probability that is not worth a step


class Features(NamedTuple):
    """The features at some positions, as the numbers of their rows of weights."""

    ids: Ids
    """-1 is no feature."""
    values: Singles | None
    """None if all are 1."""
    offsets: Offsets
    """Where the features of each position start."""

    @classmethod
    def of(cls, ids: Ids | Offsets) -> "Features":
        """From a row of ids for each position."""
        n_positions, n_each = ids.shape
        return cls(ids.astype(np.int32).ravel(), None, np.arange(n_positions + 1) * n_each)


class AdaGrad:
    """Gradient ascent with a rate for each weight, which falls as its squared slopes add up.

    That is the method of Duchi, Hazan and Singer (2011). It changes the weights in place, where
    the kernels see them.
    """

    def __init__(self, rows: WeightRows, rate: float) -> None:
        self._rows, self._rate = rows, rate
        self._squares = np.full_like(rows.weights, _FIRST_SQUARE)

    def ascend(self, features: Features, errors: Floats) -> None:
        """`errors` has, by position and state, the observed count less the expected one."""
        self._rows.ascend(*features, errors, self._squares, self._rate, _NEGLIGIBLE)

    def shrink(self, c1: Singles | float, c2: Singles | float) -> None:
        """Take the proximal step for the penalty c1 |w| + c2 w², once for each pass."""
        weights, rates = self._rows.weights, self._rate / np.sqrt(self._squares)
        sizes = np.maximum(np.abs(weights) - rates * c1, 0) / (1 + 2 * rates * c2)
        np.copysign(sizes, weights, out=weights)


def key_table(keys: Offsets) -> KeyTable:
    """The index of some features, which numbers the distinct keys in the order that they come."""
    table = KeyTable(min(len(keys), 1 << 20))
    table.number(keys)
    return table
