"""The expectation-maximisation (EM) loop that the models share."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from seqmodels.checks import real_number, whole_number

Parameters = TypeVar("Parameters")


class Iteration(NamedTuple):
    """How well a model explained its training data at the start of one EM iteration.

    Attributes
    ----------
    log_prob : float
        The log-likelihood of the training data, as a natural log.
    perplexity : float
        exp(-log_prob / the number of tokens).

    Examples
    --------
    >>> hmm = sm.HMM([1], [[1]], [[0.2, 0.8]]).fit([[0, 1]], iterations=2)
    >>> [round(iteration.perplexity, 2) for iteration in hmm.history]
    [2.5, 2.0]
    """

    log_prob: float
    perplexity: float

    @classmethod
    def of(cls, log_prob: float, n_tokens: int) -> "Iteration":
        """Make the record from a log-likelihood and the size of the data.

        Parameters
        ----------
        log_prob : float
            The log-likelihood, as a natural log.
        n_tokens : int
            The number of tokens that it covers. A count of 0 is taken as 1.

        Returns
        -------
        Iteration
            Its perplexity is inf if it would overflow.
        """
        entropy = -log_prob / max(n_tokens, 1)
        return cls(float(log_prob), math.exp(entropy) if entropy < 709 else math.inf)


History = tuple[Iteration, ...]
Gain = Callable[[Sequence[Iteration], int], float]
"""How much the last iteration of a history gained, given the number of tokens."""


def perplexity_gain(history: Sequence[Iteration], n_tokens: int) -> float:
    return history[-2].perplexity - history[-1].perplexity if len(history) > 1 else math.inf


def likelihood_gain(history: Sequence[Iteration], n_tokens: int) -> float:
    """In nats for each token."""
    if len(history) < 2:
        return math.inf
    return (history[-1].log_prob - history[-2].log_prob) / max(n_tokens, 1)


def check_schedule(iterations: int, tolerance: float | None) -> None:
    whole_number("iterations", iterations, least=0)
    if tolerance is not None:
        real_number("tolerance", tolerance, least=0)


def run_em(
    step: Callable[[Parameters], tuple[Parameters, float]],
    parameters: Parameters,
    n_tokens: int,
    iterations: int,
    tolerance: float | None = None,
    gain: Gain = perplexity_gain,
) -> tuple[Parameters, History]:
    """Repeat `step`, which returns better parameters and the log-likelihood of the old ones.

    Stops after `iterations`, or once one of them gains less than `tolerance`.
    """
    history: list[Iteration] = []
    for _ in range(iterations):
        parameters, log_prob = step(parameters)
        history.append(Iteration.of(log_prob, n_tokens))
        if tolerance is not None and gain(history, n_tokens) < tolerance:
            break
    return parameters, tuple(history)
