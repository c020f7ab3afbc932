"""The jump tables of the HMM aligners: a weight for each width, then one for all far jumps."""

import numpy as np

from seqmodels._core.aligning import LONGEST_JUMP
from seqmodels._core.arrays import Floats

WIDTHS = np.arange(-LONGEST_JUMP, LONGEST_JUMP + 1)
N_WEIGHTS = len(WIDTHS) + 1

_PRIOR_COUNT = 100  # the jumps that `initial` is worth, which is most of what ten pairs can go by
_FAR_WIDTHS = 40  # about how many far jumps a position has, when it has any


def initial() -> Floats:
    """Counts that favour a step of one word forward."""
    counts = np.append(1 / (1 + np.abs(WIDTHS - 1)) ** 1.5, 0)
    return counts * (_PRIOR_COUNT / counts.sum())


def weights_of(counts: Floats, smoothing: float) -> Floats:
    shares = counts / counts.sum()
    shares[-1] /= _FAR_WIDTHS
    weights = (1 - smoothing) * shares + smoothing / N_WEIGHTS
    weights[:-1] = np.maximum(weights[:-1], weights[-1])  # the kernels count on it
    return weights


def expected_counts(sums: Floats, weights: Floats) -> Floats:
    """Finish what the kernel summed: each width less its weight, then all widths together."""
    far = max(sums[-1] - sums[:-1].sum(), 0)
    return np.append(sums[:-1], far) * weights
