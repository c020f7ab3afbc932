"""Duplicate detection in a list of names, by the sorted-neighbourhood method.

Two names that differ by a few edits share a long run of letters. So when all the rotations of all
the names are sorted, some of theirs land side by side, and only such neighbours are compared.
"""

import math
from collections import Counter
from collections.abc import Callable
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Offsets
from seqmodels.runtime.memory import require_memory

_NEIGHBOURS = 4  # of each rotation, on either side
_SORTED_LETTERS = 24
_SHARE_OF_DUPLICATES = 0.1  # of the names, before any is looked at
_LEAST_ALPHABET = 26


class Duplicate(NamedTuple):
    """A pair of names that `EditModel.duplicates` takes to be the same.

    Attributes
    ----------
    first, second : int
        Their indices in the list of names, with `first` the lower.
    prob : float
        The probability that they are the same name; 1 for an exact repeat.

    Examples
    --------
    >>> model = sm.EditModel.train([("really", "realy"), ("friend", "freind")])
    >>> model.duplicates(["Ellen", "Tobias", "Ellen"])
    [Duplicate(first=0, second=2, prob=1.0)]
    """

    first: int
    second: int
    prob: float


def likely_duplicates(
    names: list[str], log_probs: Callable[[list[str], Offsets, Offsets], Floats], least: float
) -> list[Duplicate]:
    """The odds for a pair are those of one name as an edit of the other, against chance."""
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        if name.strip():
            places.setdefault(name, []).append(place)
    distinct, groups = list(places), list(places.values())
    firsts, seconds = _neighbours(distinct)
    chance = _log_chances(distinct)
    log_odds = np.maximum(
        log_probs(distinct, firsts, seconds) - chance[seconds],
        log_probs(distinct, seconds, firsts) - chance[firsts],
    ) + math.log(_SHARE_OF_DUPLICATES / max(len(distinct), 1))
    probs = np.exp(-np.logaddexp(0, -log_odds))
    chosen = np.flatnonzero(probs >= least)
    chosen = chosen[np.argsort(-log_odds[chosen], kind="stable")]
    sizes = np.array(list(map(len, groups)), np.float64)
    n_pairs = (sizes * (sizes - 1) / 2).sum() + sizes[firsts[chosen]] @ sizes[seconds[chosen]]
    require_memory(200 * n_pairs, "the list of duplicates", "Drop the exact repeats first.")
    found = [Duplicate(*pair, 1.0) for group in groups for pair in combinations(group, 2)]
    for a, b, prob in zip(
        *(each[chosen].tolist() for each in (firsts, seconds, probs)), strict=True
    ):
        found += [Duplicate(min(pair), max(pair), prob) for pair in product(groups[a], groups[b])]
    return found


def _neighbours(names: list[str]) -> tuple[Offsets, Offsets]:
    sizes = np.array([len(name) + 1 for name in names], np.int64)
    require_memory(300 * sizes.sum(), "comparing these names", "Give fewer at a time.")
    rotations = [
        f"{name[k : k + _SORTED_LETTERS]}\0{name[: min(k, _SORTED_LETTERS)]}"[:_SORTED_LETTERS]
        for name in names
        for k in range(len(name) + 1)
    ]
    order = sorted(range(len(rotations)), key=rotations.__getitem__)
    owners = np.repeat(np.arange(len(names)), sizes)[order]
    pairs = [(owners[:-gap], owners[gap:]) for gap in range(1, _NEIGHBOURS + 1)]
    keys = np.sort(np.concatenate([np.minimum(*p) << 32 | np.maximum(*p) for p in pairs]))
    firsts, seconds = np.divmod(keys[np.diff(keys, prepend=-1) > 0], 1 << 32)
    return firsts[firsts < seconds], seconds[firsts < seconds]


def _log_chances(names: list[str]) -> Floats:
    """Score each name, with its end, under a unigram model of the letters in the list."""
    counts = Counter("\0".join([*names, ""]))
    total = counts.total() + max(len(counts), _LEAST_ALPHABET)
    logs = {letter: math.log((count + 1) / total) for letter, count in counts.items()}
    return np.array([sum(map(logs.__getitem__, name), logs["\0"]) for name in names])
