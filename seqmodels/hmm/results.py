"""What the HMM functions return."""

from typing import Any, NamedTuple

from seqmodels._core.arrays import Floats
from seqmodels.grid import Grid


class Path(NamedTuple):
    """A path through the states, and the log of p(states, observations)."""

    states: Any
    """An array of state numbers, or a list of names if the model names its states."""
    log_prob: Any
    """A float; with `lengths`, an array with an entry for each sequence."""


class Posteriors(NamedTuple):
    """p(state | observations) at each position, and the log of p(observations)."""

    marginals: Floats
    """Shape (positions, states)."""
    log_prob: Any
    """A float; with `lengths`, an array with an entry for each sequence."""

    def _repr_html_(self) -> str:
        n_positions, n_states = self.marginals.shape
        return Grid(self.marginals.T, range(n_states), range(n_positions)).html()


class Sample(NamedTuple):
    """A sequence drawn from a model. Each field is an array of numbers, or a list of names."""

    observations: Any
    states: Any
