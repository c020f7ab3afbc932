"""Scoring chunks and named entities against gold ones."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import filterfalse

import numpy as np

from seqmodels._core.base.arrays import Ids, Offsets
from seqmodels.corpus.spans import is_span_label, span_edges, type_of
from seqmodels.crf.labels import Labels
from seqmodels.errors import InputError
from seqmodels.vocabulary import intern


@dataclass(frozen=True)
class SpanScores:
    """How well some spans match the gold ones, from `evaluate_spans`.

    Attributes
    ----------
    f1, precision, recall : float
        Fractions, from 0 to 1. Each is 0 if it has nothing to divide by.
    n_gold, n_predicted, n_right : int
        The numbers of gold spans, of predicted ones, and of those that are both.
    by_type : dict of str to SpanScores
        The same for each type, such as "PER", in alphabetical order.

    Examples
    --------
    >>> scores = sm.evaluate_spans([["B-PER", "O", "B-LOC"]], [["B-PER", "O", "O"]])
    >>> scores.precision, scores.recall, scores.by_type["LOC"].n_gold
    (1.0, 0.5, 1)
    """

    f1: float
    precision: float
    recall: float
    n_gold: int
    n_predicted: int
    n_right: int
    by_type: dict[str, "SpanScores"] = field(repr=False)


def evaluate_spans(
    gold: Iterable[str | Iterable[str]], predicted: Iterable[str | Iterable[str]]
) -> SpanScores:
    """Measure the precision, recall and F1 of chunks or named entities, as conlleval does.

    A span is right if its type, its start and its end all are. The labels may be in BIO, IOB1,
    BIOES, BILOU, BMES or IOE2, and the two sides need not use the same scheme. An I- label that
    continues nothing opens a span.

    Parameters
    ----------
    gold, predicted : iterable of sequences of str
        The labels of each sentence. A string is split at spaces.

    Returns
    -------
    SpanScores
        The scores over all the spans (micro-averaged), and for each type.

    Raises
    ------
    InputError
        If the lengths differ, or a label is neither O nor like B-PER.

    Examples
    --------
    >>> sm.evaluate_spans([["B-PER", "I-PER", "B-LOC"]], [["B-PER", "O", "B-LOC"]]).f1
    0.5
    """
    truth, guess = Labels.of(gold, "gold"), Labels.of(predicted, "predicted")
    guess.require_lengths("predicted", truth.offsets, "gold", "label")
    for name, labels in ("gold", truth), ("predicted", guess):
        if (odd := next(filterfalse(is_span_label, labels.names), None)) is not None:
            raise InputError(
                f"{name}{labels.place_of(odd)} is {odd!r}, which is neither O nor like B-PER.\n"
                "Give a list of such labels for each sentence."
            )
    return span_scores(truth, guess)


def span_scores(gold: Labels, predicted: Labels) -> SpanScores:
    types: dict[str, int] = {}
    (places, kinds), (guesses, guessed_kinds) = (_spans(s, types) for s in (gold, predicted))
    _, own, other = np.intersect1d(places, guesses, assume_unique=True, return_indices=True)
    right = kinds[own][kinds[own] == guessed_kinds[other]]
    counts = np.array([np.bincount(k, minlength=len(types)) for k in (kinds, guessed_kinds, right)])
    by_type = {
        name: _scores(counts[:, types[name]], {})
        for name in sorted(types)
        if counts[:, types[name]].any()
    }
    return _scores(counts.sum(axis=1), by_type)


def _spans(labels: Labels, types: dict[str, int]) -> tuple[Offsets, Ids]:
    """Each span's two ends as one number, and its type."""
    firsts, lasts = map(np.flatnonzero, span_edges(*labels))
    return firsts << 32 | lasts, intern(list(map(type_of, labels.names)), types)[labels.ids[firsts]]


def _scores(counts: Offsets, by_type: dict[str, SpanScores]) -> SpanScores:
    n_gold, n_predicted, n_right = counts.tolist()
    f1 = 2 * n_right / max(n_gold + n_predicted, 1)
    precision, recall = n_right / max(n_predicted, 1), n_right / max(n_gold, 1)
    return SpanScores(f1, precision, recall, n_gold, n_predicted, n_right, by_type)
