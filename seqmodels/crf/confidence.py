"""The probability of each span of a labelling, in one pass of the forward-backward algorithm.

Every state gets a twin, which can be entered only where a span of the labelling has it. Twins of a
span lead only to each other, so a path through them has exactly that span. Entering them costs so
much that the other paths keep their probabilities, and the first twin's marginal, with the cost
taken off again, is the probability of the span.
"""

import numpy as np

from seqmodels._core.base.arrays import Flags, Floats, Offsets, Singles
from seqmodels._core.trellis.transitions import Transitions
from seqmodels.crf.states import States
from seqmodels.crf.tables import transitions_of, trellis_of

_COST = 60.0


def with_twins(states: States, log_steps: Floats) -> Transitions:
    steps, edges = log_steps[:-2], log_steps[-2:]
    between_spans = np.where(states.closes[:, None], steps, -np.inf)
    return transitions_of(
        np.block([[steps, between_spans], [between_spans, steps], [edges, edges]])
    )


def confidences(
    twinned: Transitions, scores: Singles, path: Offsets, is_inside: Flags, firsts: Offsets
) -> Floats:
    """For the spans of the path that open at `firsts`."""
    n_states, positions = scores.shape[1], np.flatnonzero(is_inside)
    both = np.hstack([scores, np.full(scores.shape, -np.inf)])
    both[positions, n_states + path[positions]] = scores[positions, path[positions]]
    both[firsts, n_states + path[firsts]] -= _COST
    marginals = trellis_of(twinned, both).posteriors()[0]
    shares: Floats = marginals[firsts, n_states + path[firsts]] * np.exp(_COST)
    return np.minimum(shares, 1)
