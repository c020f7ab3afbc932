"""The log-likelihood of a linear-chain CRF, and its gradient: observed less expected counts."""

from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, Singles, sums_by
from seqmodels.crf.tables import transitions_of, trellis_of


class Gradient(NamedTuple):
    log_prob: float
    by_position: Floats
    """In the scores."""
    by_step: Floats
    """In the rows of `log_steps`: those of the states, the start and the end."""


def gradient(
    log_steps: Floats, scores: Floats | Singles, gold: Ids | Offsets, offsets: Offsets
) -> Gradient:
    """Of the gold states of some sequences, none of them empty."""
    counts, totals = trellis_of(transitions_of(log_steps), scores, offsets).expected_counts()
    n_states, positions = scores.shape[1], np.arange(len(gold))
    before = gold[positions - 1]
    before[offsets[:-1]] = n_states
    ends = (n_states + 1) * n_states + gold[offsets[1:] - 1]
    steps = np.concatenate([before * n_states + gold, ends])
    by_step = sums_by(steps, size=log_steps.size).reshape(log_steps.shape)
    by_step[:-2] -= counts.transitions
    by_step[-2] -= counts.start
    by_step[-1] -= counts.end
    by_position = np.negative(counts.emissions, out=counts.emissions)
    by_position[positions, gold] += 1
    score = scores[positions, gold].sum(dtype=float) + log_steps.take(steps).sum()
    return Gradient(min(score - totals.sum(), 0), by_position, by_step)
