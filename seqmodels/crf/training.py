"""Fitting a linear-chain CRF by averaged AdaGrad, on minibatches of a few sentences.

With a margin, wrong labels get a bonus inside the sum over paths (softmax-margin; Gimpel and Smith
2010). The steps are taken one after another, so threads could not change them.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Ids, Offsets, Singles, offsets_of, ranges
from seqmodels._core.crf.weights import select
from seqmodels.corpus.spans import OUTSIDE
from seqmodels.crf.corpus import Corpus
from seqmodels.crf.gradient import gradient
from seqmodels.crf.layout import Layout
from seqmodels.crf.tables import CRFTables
from seqmodels.em import History, Iteration
from seqmodels.loglinear import AdaGrad, Features
from seqmodels.runtime.progress import Advance, phase

_TOKENS_PER_STEP = 800
_LEAST_STEPS = 50  # in a pass, if there are so many sentences
_LONGEST_PIECE = 200  # tokens
_MOST_ACTIVE = 128  # states in a step's trellis
_TOKENS_PER_ACTIVE_STEP = 80  # so that the gold states leave room for their rivals
_PATIENCE = 3  # passes with no better score on the development data


class Settings(NamedTuple):
    iterations: int
    c1: float
    c2: float
    margin: float
    dropout: float
    rate: float

    @classmethod
    def usual(cls, corpus: Corpus, has_dev: bool) -> "Settings":
        """Spans get more dropout and a lower rate, as they are easily learned by heart.

        An item with few features cannot spare any, and each must come to weigh more.
        """
        n_tokens = len(corpus.gold)
        dropout, rate = (0.33, 0.13) if corpus.states.are_spans else (0.1, 0.3)
        n_each = max(len(corpus.features.ids) / n_tokens, 1)
        spare = min(max(n_each - 5, 0) / 20, 1)
        rate *= max(30 / n_each, 1) ** 0.5
        iterations = usual_iterations(n_tokens, has_dev)
        if corpus.states.are_spans and corpus.index.form.n_columns and iterations <= 12:
            iterations += round(12 * (iterations - 5) / 7)  # so much dropout is slow on little text
        return cls(iterations, 0, 0, 2, dropout * spare, rate)


def usual_iterations(n_tokens: int, has_dev: bool) -> int:
    """A long text needs fewer passes."""
    return 30 if has_dev else min(max(round(1e6 / max(n_tokens, 1)), 5), 12)


def train(
    corpus: Corpus,
    settings: Settings,
    random: "np.random.Generator",
    judge: Callable[[CRFTables], float] | None,
    progress: bool,
) -> tuple[CRFTables, History]:
    """With a `judge`, the tables that it scores highest are kept."""
    fitter, history = _Fitter(corpus, settings), []
    best, best_score, best_pass = None, -np.inf, 0
    with phase("training", settings.iterations * len(corpus.gold), progress) as advance:
        for number in range(settings.iterations):
            history.append(Iteration.of(fitter.run_pass(random, advance), len(corpus.gold)))
            if judge is None:
                continue
            if (score := judge(tables := fitter.tables())) > best_score:
                best_score, best_pass = score, number
            if score == best_score:
                best = tables
            if number - best_pass >= _PATIENCE:
                break
    return best or fitter.tables(), tuple(history)


class _Fitter:
    def __init__(self, corpus: Corpus, settings: Settings) -> None:
        self._corpus, self._settings, self._layout = corpus, settings, Layout.of(corpus)
        self._rows, self._pieces = self._layout.rows, _pieces(corpus)
        self._optimiser = AdaGrad(self._rows, settings.rate)
        self._steps = self._layout.steps_of(self._rows.weights)
        self._mean, self._n_passes = np.zeros_like(self._rows.weights), 0
        # A missed span costs twice as much as another mistake, which balances recall and precision.
        is_outside = corpus.states.are_spans & (corpus.states.names == OUTSIDE)
        self._costs = (settings.margin * (1 + is_outside)).astype(np.float32)

    def run_pass(self, random: "np.random.Generator", advance: Advance) -> float:
        size = min(_TOKENS_PER_STEP, len(self._corpus.gold) / _LEAST_STEPS)
        if len(self._corpus.states) > _MOST_ACTIVE:
            size = min(size, _TOKENS_PER_ACTIVE_STEP)
        log_prob = 0.0
        for positions, offsets in _minibatches(self._pieces, size, random):
            log_prob += self._step(positions, offsets, int(random.integers(1 << 63)))
            advance(len(positions))
        if self._settings.c1 or self._settings.c2:
            scales = self._layout.scale_of_each_weight()
            self._optimiser.shrink(self._settings.c1 / scales, self._settings.c2 / scales / scales)
        self._n_passes += 1
        self._mean -= self._rows.weights  # the weights after pass n count n times in the mean
        self._mean *= 1 - 2 / (self._n_passes + 1)
        self._mean += self._rows.weights
        return log_prob

    def tables(self) -> CRFTables:
        """What the L1 penalty has set to 0 stays so."""
        weights = self._mean * (self._rows.weights != 0)
        return self._layout.tables(weights, 1 - self._settings.dropout)

    def _step(self, positions: Offsets, offsets: Offsets, seed: int) -> float:
        corpus, n_states = self._corpus, len(self._corpus.states)
        features = Features(*select(*corpus.features, positions, self._settings.dropout, seed))
        gold, barriers = corpus.gold[positions], corpus.states.barriers
        scores = self._rows.scores(*features)[:, :n_states]
        scores += self._costs
        scores[np.arange(len(gold)), gold] -= self._costs[gold]
        if n_states <= _MOST_ACTIVE:
            rows = np.arange(n_states + 2)
            log_prob, by_position, by_step = gradient(self._steps + barriers, scores, gold, offsets)
        else:
            active = _likeliest_states(scores, gold)
            rows = np.append(active, (n_states, n_states + 1))
            log_steps = self._steps[rows].take(active, 1).astype(float)
            if corpus.states.are_spans:
                log_steps += barriers[np.ix_(rows, active)]
            by_position, by_step = np.zeros(scores.shape), np.zeros((len(rows), n_states))
            log_prob, by_position[:, active], by_step[:, active] = gradient(
                log_steps, scores.take(active, 1), np.searchsorted(active, gold), offsets
            )
        self._optimiser.ascend(features, by_position)
        self._optimiser.ascend(Features.of(rows[:, None]), by_step)
        return log_prob


def _pieces(corpus: Corpus) -> Offsets:
    """The offsets of the sentences that are not empty, with long ones cut between spans.

    All the errors of a step are found with the same weights, so a step must not be too long.
    """
    offsets = np.unique(corpus.offsets)
    can_start = np.flatnonzero(corpus.states.starts[corpus.gold])
    sentences, numbers = ranges(-(-np.diff(offsets) // _LONGEST_PIECE))
    wanted = offsets[sentences] + numbers * _LONGEST_PIECE
    return np.union1d(offsets, can_start[np.searchsorted(can_start, wanted, "right") - 1])


def _minibatches(
    pieces: Offsets, size: float, random: "np.random.Generator"
) -> Iterator[tuple[Offsets, Offsets]]:
    """The positions of about `size` tokens, and the offsets of the pieces among those.

    The pieces are shuffled in fours of about one length, which the trellis takes together.
    """
    lengths = np.diff(pieces)
    order = np.argsort(lengths * random.uniform(1, 1.1, len(lengths)), kind="stable")
    n_each = max(round(size / lengths.mean()), 1)
    group = 4 if n_each >= 4 else 1
    n_grouped = len(order) // group * group
    order[:n_grouped] = random.permutation(order[:n_grouped].reshape(-1, group)).ravel()
    offsets = offsets_of(lengths[order])
    positions = np.arange(offsets[-1]) + np.repeat(pieces[order] - offsets[:-1], lengths[order])
    for first, stop in pairwise([*range(0, len(order), n_each // group * group), len(order)]):
        yield positions[offsets[first] : offsets[stop]], offsets[first : stop + 1] - offsets[first]


def _likeliest_states(scores: Singles, gold: Ids) -> Offsets:
    """The gold states, and those that come nearest to the best score at some position."""
    nearness = (scores - scores.max(axis=1, keepdims=True)).max(axis=0)
    nearness[gold] = np.inf
    n_active = max(_MOST_ACTIVE, np.count_nonzero(nearness == np.inf))
    return np.sort(np.argsort(-nearness, kind="stable")[:n_active])
