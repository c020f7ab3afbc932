"""One step of interpolated smoothing, which the n-gram models and the tagger share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import Floats, sums_by


def interpolated(
    contexts: NDArray[Any],
    counts: NDArray[Any],
    below: Floats,
    discounts: Floats | None,
    spare: float,
    n_contexts: int = 0,
) -> tuple[Floats, Floats]:
    """Each n-gram's probability, and the share that each context leaves to the shorter one.

    The arrays run over the n-grams: `below` has the shorter context's probabilities. An n-gram
    gives up its discount (absolute discounting), and adds `spare` on top (Witten-Bell). `below`
    and `discounts` are overwritten.
    """
    totals = sums_by(contexts, counts, n_contexts)
    left = np.zeros(len(totals))
    if spare:
        left += spare * sums_by(contexts, counts > 0, n_contexts)
        totals += left
    if discounts is not None:
        left += sums_by(contexts, discounts, n_contexts)
    below *= left[contexts]
    below += counts if discounts is None else np.subtract(counts, discounts, out=discounts)
    below /= totals[contexts]
    return below, np.divide(left, totals, out=np.ones(len(totals)), where=totals > 0)
