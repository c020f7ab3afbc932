"""A* search for the strings that are likeliest to be edited into a given one, or out of it.

One string is fixed, and the other, the open one, is sought. The search extends prefixes of the
open string. Each holds its forward sums over edit paths to every position of the fixed string, and
is ranked by an admissible bound on any one completion. So the first whole string to leave the heap
is the best. All scores are logs.
"""

import heapq
import math
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Offsets
from seqmodels.errors import TooLargeError
from seqmodels.formats.arpa import END, N_MARKERS
from seqmodels.lm.model import NgramLM
from seqmodels.runtime.memory import require_memory

_MOST_CELLS = 50_000_000  # worked out between two strings
_CELLS_OF_A_STEP = 2000  # what it costs beside its own


class Suggestion(NamedTuple):
    """A candidate string with its score, from a `Speller`, an `EditModel` or a `Pronouncer`.

    Attributes
    ----------
    word : str
        The candidate.
    log_prob : float
        Its score as a natural log. The method that returns it says what is scored.

    Examples
    --------
    >>> sm.Speller.train({"milk": 3, "mint": 1}).suggest("milk", k=1)
    [Suggestion(word='milk', log_prob=0.0)]
    """

    word: str
    log_prob: float


class Acceptor(NamedTuple):
    """A weighted automaton for the open string, with start state 0 and a column for each letter."""

    letters: Sequence[str]
    targets: Offsets
    weights: Floats
    endings: Floats

    @classmethod
    def of_any(cls, letters: Sequence[str]) -> "Acceptor":
        shape = 1, len(letters)
        return cls(letters, np.zeros(shape, np.int64), np.zeros(shape), np.zeros(1))

    @classmethod
    def of(cls, lm: NgramLM) -> "Acceptor":
        automaton, start = lm._ngrams.automaton
        n_bytes = 100 * len(automaton.places) * len(lm.words)
        require_memory(n_bytes, "the table of this language model", "Use a lower order.")
        contexts = list(dict.fromkeys([start, *automaton.places.tolist()]))
        symbols, states = range(N_MARKERS, N_MARKERS + len(lm.words)), dict(zip(contexts, count()))
        arcs = [[automaton.step(context, symbol) for symbol in symbols] for context in contexts]
        return cls(
            lm.words,
            np.array([[states[target] for target, _ in row] for row in arcs]),
            np.array([[weight for _, weight in row] for row in arcs]),
            np.array([automaton.step(c, END)[1] if lm._ngrams.has_end else 0 for c in contexts]),
        )


class Rewrites(NamedTuple):
    """The weights of the steps that use a letter of both strings, or of one alone."""

    both: Floats
    """(letters of the acceptor, places in the fixed string)"""
    open_only: Floats
    fixed_only: Floats
    ending: float


def best_strings(acceptor: Acceptor, rewrites: Rewrites, k: int) -> list[Suggestion]:
    bounds, skipped = _bounds(acceptor, rewrites), np.append(0, rewrites.fixed_only.cumsum())
    start = np.append(0, np.full(len(skipped) - 1, -math.inf))
    heap: list[tuple[float, int, str, int, Floats | None]] = [(0, 0, "", 0, start)]
    found, serial, n_cells = list[Suggestion](), count(-1, -1), 0
    while heap and len(found) < k:
        cost, _, prefix, state, sums = heapq.heappop(heap)
        if sums is None:
            found.append(Suggestion(prefix, rewrites.ending - cost))
            n_cells = 0
            continue
        if (n_cells := n_cells + rewrites.both.size + _CELLS_OF_A_STEP) > _MOST_CELLS:
            raise TooLargeError(
                "too many strings lie close together to rank them exactly.\n"
                "Give a shorter string, or train on more pairs."
            )
        sums = skipped + np.logaddexp.accumulate(sums - skipped)
        longer = sums + rewrites.open_only[:, None]
        longer[:, 1:] = np.logaddexp(longer[:, 1:], sums[:-1] + rewrites.both)
        longer += acceptor.weights[state][:, None]
        targets = acceptor.targets[state]
        promises = np.logaddexp.reduce(longer + bounds[targets], axis=1).tolist()
        for letter, target, row, most in zip(
            acceptor.letters, targets, longer, promises, strict=True
        ):
            if most > -math.inf:
                heapq.heappush(heap, (-most, next(serial), prefix + letter, target, row))
        if (score := float(sums[-1] + acceptor.endings[state])) > -math.inf:
            heapq.heappush(heap, (-score, next(serial), prefix, state, None))
    return found


def _bounds(acceptor: Acceptor, rewrites: Rewrites) -> Floats:
    """Compute the A* heuristic: a bound on any one completion from each state and position."""
    length, targets = len(rewrites.fixed_only), acceptor.targets
    bounds = np.full((length + 1, len(targets)), -math.inf)
    for place in range(length, -1, -1):
        if place == length:
            both, skip, ending = (
                np.full(targets.shape, -math.inf),
                bounds[0].copy(),
                acceptor.endings,
            )
        else:
            both = rewrites.both[:, place] + bounds[place + 1][targets]
            skip, ending = rewrites.fixed_only[place] + bounds[place + 1], bounds[0].copy()
        for _ in range(1000):  # letters of the open string alone make cycles, which soon settle
            going_on = np.logaddexp(both, rewrites.open_only + bounds[place][targets])
            best = np.maximum(ending, (acceptor.weights + going_on).max(axis=1))
            before, bounds[place] = bounds[place].copy(), np.logaddexp(skip, best)
            if (bounds[place] <= before + 1e-12).all():
                break
    return bounds.T
