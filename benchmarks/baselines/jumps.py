"""The jump-width HMM aligner. Positions count from 0, and a sentence starts at -1."""

import math
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

Picks = tuple[int | None, ...]


class Model(NamedTuple):
    t: Callable[[str, str | None], float]
    weight: Callable[[int], float]
    null: float

    def jump(self, last: int, i: int, l: int) -> float:
        return (1 - self.null) * self.weight(i - last) / self._total(last, l)

    def end(self, last: int, l: int) -> float:
        return self.weight(l - last) / self._total(last, l + 1)

    def _total(self, last: int, n: int) -> float:
        return sum(self.weight(i - last) for i in range(n))


def every_alignment(model: Model, source: list[str], target: list[str]) -> dict[Picks, float]:
    l, probs = len(source), {}
    jumps = {(a, b): model.jump(a, b, l) for a in range(-1, l) for b in range(l)}
    ends = {a: model.end(a, l) for a in range(-1, l)}
    for picks in product([*range(l), None], repeat=len(target)):
        prob, last = 1.0, -1
        for i, word in zip(picks, target, strict=True):
            if i is None:
                prob *= model.null * model.t(word, None)
            else:
                prob *= jumps[last, i] * model.t(word, source[i])
                last = i
        probs[picks] = prob * ends[last]
    return probs


def log_prob(model: Model, source: list[str], target: list[str]) -> float:
    """The forward algorithm, over the last real position."""
    l = len(source)
    totals = {last: model._total(last, l) for last in range(-1, l)}
    sums = {last: float(last == -1) for last in totals}
    for word in target:
        leaving = {last: (1 - model.null) * sums[last] / totals[last] for last in totals}
        sums = {last: value * model.null * model.t(word, None) for last, value in sums.items()}
        for i in range(l):
            arriving = sum(value * model.weight(i - last) for last, value in leaving.items())
            sums[i] += arriving * model.t(word, source[i])
    return math.log(sum(value * model.end(last, l) for last, value in sums.items()))
