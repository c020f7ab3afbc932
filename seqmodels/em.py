"""The one EM loop."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from seqmodels.checks import real_number, whole_number

Parameters = TypeVar("Parameters")


class Iteration(NamedTuple):
    """How well the model explained the training data when an iteration began."""

    log_prob: float
    perplexity: float

    @classmethod
    def of(cls, log_prob: float, n_tokens: int) -> "Iteration":
        entropy = -log_prob / max(n_tokens, 1)
        return cls(float(log_prob), math.exp(entropy) if entropy < 709 else math.inf)


History = tuple[Iteration, ...]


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
) -> tuple[Parameters, History]:
    """Repeat `step`, which returns better parameters and the log-likelihood of the old ones.

    Stops after `iterations`, or once perplexity improves by less than `tolerance`.
    """
    history: list[Iteration] = []
    for _ in range(iterations):
        parameters, log_prob = step(parameters)
        history.append(Iteration.of(log_prob, n_tokens))
        gain = history[-2].perplexity - history[-1].perplexity if len(history) > 1 else math.inf
        if tolerance is not None and gain < tolerance:
            break
    return parameters, tuple(history)
