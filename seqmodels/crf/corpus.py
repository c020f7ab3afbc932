"""A CRF's training text, as the rows of its features and the state of each token."""

from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Any

import numpy as np

from seqmodels._core.base.arrays import Ids, Offsets, offsets_of, spans
from seqmodels.crf.features import FeatureIndex
from seqmodels.crf.items import Form, form_of, plain_items, sentence_lists
from seqmodels.crf.labels import Labels, lengths_as_offsets
from seqmodels.crf.lexicon import LabelCounts, Lexicon
from seqmodels.crf.states import States, states_for
from seqmodels.errors import InputError
from seqmodels.loglinear import Features
from seqmodels.runtime.memory import require_memory
from seqmodels.runtime.progress import phase
from seqmodels.vocabulary import intern

_N_FOLDS = 10
_TOKENS_PER_CHUNK = 25_000
_REMEDY = "Give less text, or fewer features."


@dataclass(frozen=True, eq=False)
class Corpus:
    states: States
    gold: Ids
    offsets: Offsets
    index: FeatureIndex
    features: Features

    @classmethod
    def of(cls, sentences: object, labels: object, scheme: str, progress: bool) -> "Corpus":
        given, truth = labelled(sentences, labels, "sentences", "labels")
        states, gold = states_for(truth, scheme)
        first = next(number for number, items in enumerate(given) if items)
        index = FeatureIndex.empty(form_of(given[first][0], f"sentences[{first}][0]"))
        require_memory(8 * len(gold) * len(index.templates), "training this CRF", _REMEDY)
        folds = _Folds(given, index.form, states, gold)
        parts = []
        with phase("features", len(gold), progress) as advance:
            for start, stop in folds.spans:
                in_fold = replace(index, lexicon=folds.lexicon_without(start, stop))
                offsets = truth.offsets[start : stop + 1] - truth.offsets[start]
                for a, b in spans(offsets, _TOKENS_PER_CHUNK):
                    chunk = given[start + a : start + b]
                    parts.append(in_fold.features(chunk, "sentences", start + a, adds=True))
                    advance(len(parts[-1].offsets) - 1)
        index = replace(index, lexicon=folds.lexicon_without(0, 0))
        return cls(states, gold, truth.offsets, index, _joined(parts))

    def runs(self) -> list[slice]:
        """The features in parts, for work that would copy them all."""
        offsets = self.features.offsets
        runs = spans(offsets, max(1 << 20, self.index.table.size))
        return [slice(offsets[a], offsets[b]) for a, b in runs]


def labelled(
    sentences: object, labels: object, name: str, labels_name: str
) -> tuple[list[list[Any]], Labels]:
    given, truth = sentence_lists(sentences, name), Labels.of(labels, labels_name)
    truth.require_lengths(labels_name, lengths_as_offsets(given), name, "item")
    if not len(truth.ids):
        raise InputError(f"{name} holds no item; give at least one.")
    return given, truth


class _Folds:
    """Runs of sentences, each with the lexicon of the others."""

    def __init__(self, sentences: list[list[Any]], form: Form, states: States, gold: Ids) -> None:
        self._offsets = offsets = lengths_as_offsets(sentences)
        self.spans = spans(offsets, len(gold) / (_N_FOLDS - 0.5))
        self._counts = None
        if form.n_columns:
            words = _words_of(sentences, form)
            self._counts = LabelCounts(words, states.labels.items, states.label_ids[gold])
            texts = [" ".join(words[a:b]) for a, b in pairwise(offsets.tolist())]
            self._texts = intern(texts, {})

    def lexicon_without(self, start: int, stop: int) -> Lexicon:
        """Copies of those sentences are left out as well, or they would give the labels away."""
        if self._counts is None:
            return {}
        is_counted = ~np.isin(self._texts, self._texts[start:stop])
        return self._counts.lexicon(np.repeat(is_counted, np.diff(self._offsets)))


def _words_of(sentences: list[list[Any]], form: Form) -> list[str]:
    def first_columns(rows: list[list[Any]]) -> list[Any]:
        return [i[0] if type(i) is tuple and i else i for i in chain.from_iterable(rows)]

    words = first_columns(sentences)
    if set(map(type, words)) == {str}:
        return words
    sentences[:] = [
        plain_items(items, form, f"sentences[{number}]", "the first item has")
        for number, items in enumerate(sentences)
    ]
    return first_columns(sentences)


def _joined(parts: list[Features]) -> Features:
    n_features = sum(len(part.ids) for part in parts)
    has_values = any(part.values is not None for part in parts)
    require_memory(4 * n_features * (1 + has_values), "training this CRF", _REMEDY)
    sizes = np.concatenate([np.diff(part.offsets) for part in parts])
    ids = np.empty(n_features, np.int32)
    values = np.ones(n_features, np.float32) if has_values else None
    while parts:  # each is let go once it is copied
        part = parts.pop()
        run = slice(n_features - len(part.ids), n_features)
        ids[run], n_features = part.ids, run.start
        if values is not None and part.values is not None:
            values[run] = part.values
    return Features(ids, values, offsets_of(sizes))
