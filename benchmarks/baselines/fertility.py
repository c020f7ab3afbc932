"""IBM Models 3 and 4, every probability from scratch. Positions count from 0, and NULL is None."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

Picks = tuple[int | None, ...]
Words = list[str]


def cepts(picks: Picks, l: int) -> list[list[int]]:
    return [[j for j, pick in enumerate(picks) if pick == i] for i in range(l)]


def shifts(source: Words, picks: Picks) -> Iterator[tuple[int, int, bool, str | None]]:
    """For each word that Model 4 places: j, its shift, whether it is a head, and after what."""
    centre, after = -1, None
    for word, cept in zip(source, cepts(picks, len(source)), strict=True):
        if cept:
            yield cept[0], cept[0] - centre, True, after
            yield from ((j, j - before, False, None) for before, j in pairwise(cept))
            centre, after = math.ceil(sum(cept) / len(cept)), word


def absolute(d: Callable[[int, int, int, int], float]) -> Callable[[Words, Words, Picks], float]:
    def distortion(source: Words, target: Words, picks: Picks) -> float:
        l, m = len(source), len(target)
        return math.prod(
            math.factorial(len(cept)) * math.prod(d(j, i, l, m) for j in cept)
            for i, cept in enumerate(cepts(picks, l))
        )

    return distortion


def relative(
    head: Callable[[int, str, str | None], float], follower: Callable[[int, str], float]
) -> Callable[[Words, Words, Picks], float]:
    return lambda source, target, picks: math.prod(
        head(shift, target[j], after) if is_head else follower(shift, target[j])
        for j, shift, is_head, after in shifts(source, picks)
    )


class Model(NamedTuple):
    t: Callable[[str, str | None], float]
    n: Callable[[int, str], float]
    p1: float
    distortion: Callable[[Words, Words, Picks], float]

    def prob(self, source: Words, target: Words, picks: Picks) -> float:
        m, inserted = len(target), picks.count(None)
        prob = math.comb(m - inserted, inserted) * self.p1**inserted
        prob *= (1 - self.p1) ** (m - 2 * inserted) * math.factorial(inserted) / m**inserted
        for i, word in enumerate(source):
            prob *= self.n(picks.count(i), word)
        for word, i in zip(target, picks, strict=True):
            prob *= self.t(word, None if i is None else source[i])
        return prob * self.distortion(source, target, picks)


def changed(picks: Picks, changes: dict[int, int | None]) -> Picks:
    return tuple(changes.get(j, pick) for j, pick in enumerate(picks))


def neighbours(picks: Picks, l: int) -> set[Picks]:
    """The alignment itself, and all that are one move or one swap away."""
    positions = range(len(picks))
    moves = {changed(picks, {j: i}) for j in positions for i in [*range(l), None]}
    return moves | {
        changed(picks, {j: picks[k], k: picks[j]}) for j, k in combinations(positions, 2)
    }
