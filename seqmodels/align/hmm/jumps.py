"""The jump tables of the HMM aligners: a weight for each width, then one for all far jumps."""

import numpy as np

from seqmodels._core.align.jump_hmm import LONGEST_JUMP
from seqmodels._core.base.arrays import Floats

WIDTHS = np.arange(-LONGEST_JUMP, LONGEST_JUMP + 1)
N_WEIGHTS = len(WIDTHS) + 1

_PRIOR_COUNT = 100  # the jumps that `initial` is worth, which is most of what ten pairs can go by
_FAR_WIDTHS = 48  # about how many far jumps a position has


def initial() -> Floats:
    """Counts that favour a step of one word forward."""
    counts: Floats = np.append(1 / (1 + np.abs(WIDTHS - 1)) ** 1.5, 0)
    return counts * float(_PRIOR_COUNT / counts.sum())


def weights_of(counts: Floats, power: float, smoothing: float) -> Floats:
    shares = np.append(counts[:-1], counts[-1] / _FAR_WIDTHS) ** power
    shares /= shares[:-1].sum() + _FAR_WIDTHS * shares[-1]
    weights: Floats = (1 - smoothing) * shares + smoothing / (len(WIDTHS) + _FAR_WIDTHS)
    weights[:-1] = np.maximum(weights[:-1], weights[-1])  # the kernels count on it
    return weights


def expected_counts(sums: Floats, weights: Floats) -> Floats:
    """Finish what the kernel summed: each width less its weight, then all widths together."""
    far = max(sums[-1] - sums[:-1].sum(), 0)
    counts: Floats = np.append(sums[:-1], far) * weights
    return counts
