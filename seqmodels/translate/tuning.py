"""Tuning weights for BLEU on a development set.

Each iteration translates it, and adds the best derivations to a pool. The next weights are those
with the highest expected BLEU over the pool, where a derivation is as likely as its score says
(Smith and Eisner 2006). That is smooth, so it needs no random restarts, and a pull towards the
first weights keeps a small set from leading them astray.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import islice

import numpy as np

from seqmodels._core.base.arrays import Floats, offsets_of
from seqmodels._core.base.threads import ordered_map
from seqmodels.corpus.bitext import Bitext
from seqmodels.errors import ImpossibleSequenceError, InputError, excerpt
from seqmodels.runtime.progress import phase
from seqmodels.translate.search import SentenceSearch, Setup

ITERATIONS = 5

_ORDER = 4  # of BLEU
_N_COUNTS = 2 * _ORDER + 1
_DERIVATIONS = 100  # for each sentence and iteration
_SHARPNESS = 3.0  # of the distribution at the first weights
_PULL = 1.0  # for each unit of squared distance, against log BLEU times the number of sentences
_SMOOTHING = 0.1  # added to each count, so that its log is finite


def tuned_weights(
    setup: Setup, corpus: Bitext, iterations: int, threads: int | None, progress: bool
) -> dict[str, float]:
    """Of all the weights that are tried, the first too, those whose translations score best."""
    pools = [_Pool(*pair, len(setup.weights)) for pair in corpus if all(pair)]
    if not pools:
        raise InputError("the corpus has no pair with words on both sides, so nothing to tune on.")
    first, tried = setup.weights, []
    with phase("tuning", (iterations + 1) * len(pools), progress) as advance:
        for iteration in range(iterations + 1):
            if iteration:
                setup = replace(setup, weights=_optimized(pools, first))
            setup.scorer  # noqa: B018 - made once, before the threads
            k = _DERIVATIONS if iteration < iterations else 1
            counts = np.zeros(_N_COUNTS)
            for of_best in ordered_map(partial(_Pool.grow, setup=setup, k=k), pools, threads):
                counts += of_best
                advance(1)
            tried.append((_log_bleu(counts)[0], setup.weights))
    return max(tried, key=lambda each: each[0])[1]


class _Pool:
    """The derivations that one sentence has had."""

    def __init__(self, source: list[str], reference: list[str], n_parts: int) -> None:
        self._source, self._length = source, len(reference)
        self._wanted = [_ngrams(reference, n) for n in range(1, _ORDER + 1)]
        self.parts, self.counts = np.empty((0, n_parts)), np.empty((0, _N_COUNTS))

    def grow(self, setup: Setup, k: int) -> Floats:
        """Add the `k` best derivations, and return the counts of the first."""
        found = list(islice(SentenceSearch(setup, self._source, k > 1).translations(), k))
        if not found:
            raise ImpossibleSequenceError(
                "the language model gives a probability of 0 to every translation of "
                f"{excerpt(' '.join(self._source))}."
            )
        counts_of = cache(self._counts_of)  # most derivations share their words with others
        rows = np.array([[*each.parts.values(), *counts_of(*each.words)] for each in found])
        pooled = np.vstack([np.hstack([self.parts, self.counts]), rows.round(9)])
        self.parts, self.counts = np.hsplit(np.unique(pooled, axis=0), [-_N_COUNTS])
        return rows[0, -_N_COUNTS:]

    def _counts_of(self, *words: str) -> list[int]:
        """For each length the n-grams that match, then all of them, then the reference's words."""
        matches = [(_ngrams(words, n) & wanted).total() for n, wanted in enumerate(self._wanted, 1)]
        return [*matches, *(max(len(words) - n, 0) for n in range(_ORDER)), self._length]


def _ngrams(words: Sequence[str], n: int) -> Counter[tuple[str, ...]]:
    return Counter(zip(*(words[k:] for k in range(n)), strict=False))


def _log_bleu(counts: Floats) -> tuple[float, Floats]:
    """With its gradient."""
    counts = counts + _SMOOTHING
    exponents = np.array([1] * _ORDER + [-1] * _ORDER + [0]) / _ORDER
    value, gradient = float(exponents @ np.log(counts)), exponents / counts
    if (ratio := counts[-1] / counts[_ORDER]) > 1:  # the brevity penalty
        value += 1 - ratio
        gradient[_ORDER] += ratio / counts[_ORDER]
    return value, gradient


def _optimized(pools: list[_Pool], first: dict[str, float]) -> dict[str, float]:
    from scipy.optimize import minimize

    parts = np.concatenate([pool.parts for pool in pools])
    counts = np.concatenate([pool.counts for pool in pools])
    sizes = np.array([len(pool.parts) for pool in pools])
    starts, start = offsets_of(sizes)[:-1], _SHARPNESS * np.array(list(first.values()))

    def by_pool(operation: np.ufunc, values: Floats) -> Floats:
        return np.repeat(operation.reduceat(values, starts), sizes)

    def loss(weights: Floats) -> tuple[float, Floats]:
        # Sums go through einsum, as those of BLAS would depend on its number of threads.
        scores = np.einsum("dp,p", parts, weights)
        probs = np.exp(scores - by_pool(np.maximum, scores))
        probs /= by_pool(np.add, probs)
        value, by_count = _log_bleu(np.einsum("d,dc", probs, counts))
        gains = np.einsum("dc,c", counts, by_count)
        gradient = np.einsum("d,dp", probs * (gains - by_pool(np.add, probs * gains)), parts)
        moved = weights - start
        return (
            _PULL * float(moved @ moved) - len(pools) * value,
            2 * _PULL * moved - len(pools) * gradient,
        )

    bounds = [(0 if name == "lm" else None, None) for name in first]
    best = minimize(loss, start, method="L-BFGS-B", jac=True, bounds=bounds).x / _SHARPNESS
    return dict(zip(first, best.round(4).tolist(), strict=True))
