"""Laying a table and a language model out for the kernels, and reading their results."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats
from seqmodels._core.graph.dag import Dag, labelled_paths
from seqmodels._core.translate.options import Options, Scorer
from seqmodels._core.translate.stack_search import LONGEST_JUMP, search
from seqmodels.errors import warn
from seqmodels.formats.arpa import N_MARKERS
from seqmodels.formats.tokens import canonical
from seqmodels.lm.model import NgramLM
from seqmodels.runtime.memory import memory_guard
from seqmodels.translate.results import Phrase, Translation
from seqmodels.translate.table import PhraseTable

_NO_LIMIT = 1 << 40

_make_room = memory_guard(
    "translating this sentence",
    "Give shorter sentences, or lower beam, distortion_limit or max_options.",
)


class Limits(NamedTuple):
    """None is no limit."""

    distortion_limit: int | None
    beam: int | None
    max_options: int | None


@dataclass(frozen=True, eq=False)
class Setup:
    table: PhraseTable
    lm: NgramLM
    weights: dict[str, float]
    limits: Limits

    @cached_property
    def scorer(self) -> Scorer:
        n_symbols = N_MARKERS + len(self.lm.words)
        of_targets = self.lm._symbols(self.table._target_words.items)
        return Scorer(
            self.table._index,
            *self.lm._ngrams.automaton,
            self.lm.order,
            self.lm._ngrams.has_end,
            np.append(of_targets, np.arange(n_symbols, dtype=np.int32)),
            _ceilings(self.lm, n_symbols),
            self.weights.values(),
        )


class SentenceSearch:
    """The stack decoding of one sentence.

    Without `all_edges`, recombined hypotheses are dropped, so only the first translation is right.
    """

    def __init__(self, setup: Setup, words: list[str], all_edges: bool) -> None:
        self._setup, self._words = setup, list(map(canonical, words))
        self._phrases: dict[int, tuple[Phrase, list[str]]] = {}
        table, (limit, beam, max_options) = setup.table, setup.limits
        limit = min(_at_most(limit), len(words))
        if limit > LONGEST_JUMP:
            warn(f"a sentence of over {LONGEST_JUMP} words has that as its distortion limit.")
        passed = setup.lm._symbols(words) + len(table._target_words)
        self._options = Options(
            setup.scorer, table._source_ids(words), passed, _at_most(max_options), _make_room
        )
        self._dag = search(
            self._options, min(limit, LONGEST_JUMP), _at_most(beam), all_edges, _make_room
        )

    def translations(self) -> Iterator[Translation]:
        """The derivations in the search graph, best first."""
        for labels, log_prob in labelled_paths(self._dag):
            labels.pop()  # the goal's
            pieces = [self._phrases.get(label) or self._phrase(label) for label in labels]
            yield Translation(
                [word for _, words in pieces for word in words],
                log_prob,
                [phrase for phrase, _ in pieces],
                dict(zip(self._setup.weights, self._options.parts(labels), strict=True)),
            )

    def log_count(self) -> float:
        """The log of the number of derivations in the search graph."""
        tails, heads, weights, _ = self._dag.useful_edges()
        unweighted = Dag.of(self._dag.n_nodes, tails, heads, 0 * weights, _make_room)
        return float(unweighted.scores(True)[-1])

    def _phrase(self, label: int) -> tuple[Phrase, list[str]]:
        start, stop, ids = self._options.phrase(label)
        source, known = self._words[start:stop], self._setup.table._target_words
        target = source if ids is None else [known[word] for word in ids]
        self._phrases[label] = Phrase(" ".join(source), " ".join(target), start, stop), target
        return self._phrases[label]


def _ceilings(lm: NgramLM, n_symbols: int) -> Floats:
    """For each symbol, a log probability that it exceeds in no context."""
    ngrams = lm._ngrams
    gains = np.zeros(len(ngrams.symbols) + 1)  # what backing off to a context can add; root last
    for first, stop in reversed(list(pairwise(ngrams.levels.tolist()))):
        longer = gains[first:stop] + ngrams.log_backoffs[first:stop]
        np.maximum.at(gains, ngrams.suffixes[first:stop], longer)
    ceilings = np.full(n_symbols, -np.inf)
    np.maximum.at(ceilings, ngrams.symbols, ngrams.log_probs + gains[ngrams.prefixes])
    return ceilings


def _at_most(limit: int | None) -> int:
    return _NO_LIMIT if limit is None else min(limit, _NO_LIMIT)
