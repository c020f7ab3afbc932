"""The record of an estimator's training, which also tells it when to stop."""

import math
import sys
from collections import deque


class ConvergenceMonitor:
    """The log-likelihood of each EM iteration, as an estimator's `monitor_`.

    To stop by another rule, override `converged` and set `monitor_` to your own before `fit`.

    Parameters
    ----------
    tol : float
        A gain in log-likelihood under which training stops.
    n_iter : int
        The most iterations.
    verbose : bool
        Whether to print each iteration's number, log-likelihood and gain on standard error.

    Examples
    --------
    >>> model = sm.estimators.PoissonHMM(1).fit([[2], [4]])
    >>> model.monitor_.iter, round(model.monitor_.history[-1], 3), model.monitor_.converged
    (3, -3.28, True)
    """

    def __init__(self, tol: float, n_iter: int, verbose: bool) -> None:
        self.tol, self.n_iter, self.verbose = tol, n_iter, verbose
        self.history: deque[float] = deque()
        self.iter = 0

    @property
    def converged(self) -> bool:
        """Whether to stop. As in hmmlearn, that includes having used up `n_iter`."""
        return self.iter == self.n_iter or self._gain() < self.tol

    def report(self, log_prob: float) -> None:
        """Record an iteration.

        Parameters
        ----------
        log_prob : float
            The log-likelihood at its start.
        """
        self.history.append(log_prob)
        self.iter += 1
        if self.verbose:
            print(f"{self.iter:10} {log_prob:16.8f} {self._gain():+16.8f}", file=sys.stderr)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.iter} of {self.n_iter} iterations, tol={self.tol}>"

    def _gain(self) -> float:
        return self.history[-1] - self.history[-2] if len(self.history) > 1 else math.nan

    def _reset(self) -> None:
        self.history.clear()
        self.iter = 0
