"""The M-step of an HMM that starts in the stationary distribution of its own transitions.

With n for the expected counts of the arcs and g for those of the first state, it maximises

    Q(A) = sum of n[a, b] log A[a, b] + sum of g[a] log d[a],   where d A = d,

which has no closed form. A change in A moves d by d dA Z, with Z the fundamental matrix. That gives
the second sum's gradient, and so counts to add to n before normalising. A step that would lower Q
is shortened, so the likelihood never falls.
"""

import numpy as np

from seqmodels._core.base.arrays import Floats

_LEAST = 1e-12  # of an arc; it keeps the chain irreducible, so that d is unique


def stationary_m_step(starts: Floats, arcs: Floats, old: Floats) -> tuple[Floats, Floats]:
    """The new start and transitions."""

    def q(shares: Floats, table: Floats) -> float:
        return float(starts @ np.log(shares) + np.vdot(arcs, np.log(table)))

    shares, fundamental = stationary_shares(old)
    slopes = fundamental @ (starts / shares)
    pull = old * shares[:, None] * (slopes - slopes.min())
    # The multiplier of each row is near the mean of its pull, which may be taken out again.
    centred = arcs + pull - old * pull.sum(axis=1, keepdims=True)
    counts = np.where((centred > 0).all(axis=1, keepdims=True), centred, arcs + pull) + _LEAST * old
    table, before = np.maximum(counts / counts.sum(axis=1, keepdims=True), _LEAST), q(shares, old)
    for _ in range(8):
        table /= table.sum(axis=1, keepdims=True)
        if q(start := stationary_shares(table)[0], table) >= before:
            return start, table
        table = (table + old) / 2
    return shares, old


def stationary_shares(table: Floats) -> tuple[Floats, Floats]:
    """The stationary distribution of a positive table, and its fundamental matrix."""
    fundamental = np.asarray(np.linalg.inv(np.eye(len(table)) - table + 1), np.float64)
    shares = np.maximum(fundamental.sum(axis=0), _LEAST**2)
    return shares / shares.sum(), fundamental
