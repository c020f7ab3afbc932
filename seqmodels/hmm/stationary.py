"""The stationary distribution of a Markov chain, by power iteration or a sparse LU solve."""

from typing import Any

import numpy as np

from seqmodels._core.base.arrays import Floats
from seqmodels.checks import ROUNDING
from seqmodels.errors import InputError
from seqmodels.hmm.parameters import Parameters

_MOST_SOLVED_AT_ONCE = 1000  # nodes; factoring a larger graph can fill it in
_MOST_STEPS = 2000


def stationary(model: Parameters) -> Floats:
    """Compute each state's share. Whatever a row lacks of 1 leads back to the start."""
    from scipy.sparse import csr_array

    starts, heads, probs = model.history_graph
    n = len(starts) - 1
    tails = np.repeat(np.arange(n), np.diff(starts))
    totals = np.bincount(tails, probs, n)
    ends = np.zeros(n) if model.end is None else np.append(model.end, 0)
    lacking = np.where(totals + ends < 1 - ROUNDING, 1 - totals, ends)
    stops = np.flatnonzero(lacking)
    tails, heads = np.append(tails, stops), np.append(heads, np.full(len(stops), n - 1))
    probs = np.append(probs, lacking[stops]) / (totals + lacking)[tails]
    # SciPy 1.11's graph functions take no 64-bit indices.
    graph = csr_array((probs, (tails.astype(np.int32), heads.astype(np.int32))), (n, n))
    shares = _settled(graph) if n > _MOST_SOLVED_AT_ONCE else None
    by_history = (_solved(graph) if shares is None else shares)[:-1]
    result: Floats = by_history.reshape(-1, len(model.start)).sum(axis=0) / by_history.sum()
    return result


def _settled(graph: Any) -> Floats | None:
    """Run power iteration from the last node, or return None if it does not converge.

    The chain is made lazy (it stays put half the time), which removes periodicity and leaves the
    stationary distribution as it is.
    """
    shares = np.zeros(graph.shape[0])
    backward = graph.T.tocsr()
    shares[-1] = 1
    for _ in range(_MOST_STEPS):
        before, shares = shares, (shares + backward @ shares) / 2
        if np.abs(shares - before).sum() < 1e-14:
            return np.asarray(shares)
    return None


def _solved(graph: Any) -> Floats:
    """Solve for the distribution directly, with one node of each closed class as its anchor.

    The expected visits between two returns to an anchor give the shares within its class. The
    first anchor that a walk meets tells the class in which it stays.
    """
    from scipy.sparse import diags
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import splu

    classes = connected_components(graph, connection="strong")[1]
    tails, heads = graph.nonzero()
    leaky = classes[tails[classes[tails] != classes[heads]]]
    anchors = np.delete(np.unique(classes, return_index=True)[1], leaky)
    others = np.delete(np.arange(len(classes)), anchors)
    moves = graph - diags(graph.diagonal())  # 1 - p(stay) would lose digits
    try:
        solve = splu((diags(moves.sum(axis=1)) - moves)[others][:, others].T.tocsc()).solve
    except RuntimeError:
        raise _too_stiff() from None
    visits, reached = np.ones(len(classes)), np.zeros(classes.max() + 1)
    visits[others] = solve(moves[anchors].sum(axis=0)[others])
    if len(anchors) == 1:
        reached[classes[anchors]] = 1
    else:
        on_the_way = solve((others == len(classes) - 1).astype(np.float64))
        reached[classes[anchors]] = on_the_way @ moves[others][:, anchors]
    if not np.isfinite(visits.sum() + reached.sum()):
        raise _too_stiff()
    totals = np.maximum(np.bincount(classes, visits), 1)
    shares: Floats = np.maximum(visits * (reached / totals)[classes], 0)
    return shares


def _too_stiff() -> InputError:
    return InputError(
        "the chain leaves some group of states so seldom that rounding hides its long run.\n"
        "Set such tiny transitions to 0, or raise them."
    )
