"""The jump tables of the HMM aligners: a weight for each width, then one for all far jumps."""

from typing import NamedTuple

import numpy as np

from seqmodels._core.align.jump_hmm import LONGEST_JUMP
from seqmodels._core.base.arrays import Flags, Floats, Offsets, sums_by
from seqmodels.corpus.census import SHAPE_BASE, Shapes

WIDTHS = np.arange(-LONGEST_JUMP, LONGEST_JUMP + 1)
N_WEIGHTS = len(WIDTHS) + 1

_PRIOR_COUNT = 100  # the jumps that `initial` is worth, which is most of what ten pairs can go by
_FAR_WIDTHS = 48  # about how many far jumps a position has
_ONE_IN = 8


class Sample(NamedTuple):
    """The pairs whose jumps are counted. That is a third of the work, and few are enough.

    They go by the length of the source, so that pairs of one size stay in one group.
    """

    modulus: int
    remainder: int
    share: float

    @classmethod
    def of(cls, shapes: Shapes) -> "Sample":
        l, m = np.divmod(shapes.keys, SHAPE_BASE)
        shares = sums_by(l % _ONE_IN, (l + m) * shapes.counts, _ONE_IN) / sum(shapes.n_tokens)
        remainder = int(np.where(shares >= 1 / _ONE_IN, shares, np.inf).argmin())
        return cls(_ONE_IN, remainder, float(shares[remainder]))

    def has(self, source_lengths: Offsets) -> Flags:
        return np.equal(source_lengths % self.modulus, self.remainder)


EVERY_PAIR = Sample(1, 0, 1.0)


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
