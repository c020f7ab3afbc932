"""The semi-Markov CRF's weights, fitted to segmented text."""

from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import (
    Floats,
    Ids,
    Offsets,
    offsets_of,
    spans,
    sums_by,
)
from seqmodels._core.channel.segment_graph import Cutter
from seqmodels._core.crf.weights import WeightRows
from seqmodels.channel.segmenter.tables import (
    LONGEST_WORD,
    SHORT,
    SegmenterTables,
    alphabet_of,
    first_pair_row,
    letters_of,
)
from seqmodels.channel.tries import Branches
from seqmodels.em import History, run_em
from seqmodels.loglinear import AdaGrad, Features, key_table
from seqmodels.runtime.memory import require_memory
from seqmodels.runtime.progress import phase

ALONE, FIRST, MIDDLE, LAST = range(4)

_N_FOLDS = 10
_COUNT_STEPS = 1, 2, 3, 5, 10, 30
_SHARE_STEPS = 0.1, 0.3, 0.5, 0.7, 0.9, 0.999
_LETTERS_PER_STEP = 500
_RATE = 0.08


class _Text(NamedTuple):
    """The words of a text end to end, and tables with zero weights for all their features."""

    letters: Ids
    offsets: Offsets
    nodes: Offsets
    """The trie node of each word; 0 for one that is too long."""
    tables: SegmenterTables

    @classmethod
    def of(cls, words: list[str]) -> "_Text":
        require_memory(150 * sum(map(len, words)), "training this segmenter", "Give less text.")
        alphabet = alphabet_of("".join(words))
        letters, offsets = letters_of(alphabet).encode(words)
        symbols, lengths = letters >> 3, np.diff(offsets)
        is_listed = (lengths <= LONGEST_WORD) & (symbols[offsets[:-1]] > 0)
        branches = Branches.of(
            symbols[np.repeat(is_listed, lengths)], offsets_of(lengths * is_listed)
        )
        padded = np.pad(symbols.astype(np.int64), 2)
        keys = np.concatenate([padded[:-gap] << 32 | padded[gap:] for gap in (1, 2)])
        pairs = key_table(keys).in_order().copy()
        weights = np.zeros((first_pair_row(alphabet) + 5 * len(pairs), 4), np.float32)
        kinds = np.zeros(branches.n_nodes, np.int32)
        tables = SegmenterTables(
            alphabet, pairs, branches.keys, weights, kinds, np.zeros(SHORT + 1)
        )
        return cls(letters, offsets, branches.ends, tables)

    def roles(self) -> Offsets:
        lengths = np.diff(self.offsets)
        roles = np.full(len(self.letters), MIDDLE)
        roles[self.offsets[:-1]] = FIRST
        roles[self.offsets[1:] - 1] = np.where(lengths > 1, LAST, ALONE)
        return roles


def from_sentences(
    sentences: list[list[str]], iterations: int, progress: bool
) -> tuple[SegmenterTables, History]:
    """Maximise the conditional log-likelihood by AdaGrad, on minibatches of a few sentences.

    A word's kind is its lexicon feature, which tells how well it is known. Each fold of the text
    sees only the lexicon of the other folds (jackknifing), so that the weights learn how far to
    trust the lexicon on new text.
    """
    text = _Text.of(list(chain.from_iterable([*words, " "] for words in sentences)))
    firsts = offsets_of(np.array([len(words) + 1 for words in sentences]))
    size = min(_LETTERS_PER_STEP, len(text.letters) / (2 * _N_FOLDS))
    batches = [(firsts[a], firsts[b]) for a, b in spans(text.offsets[firsts], size)]
    folds = (np.arange(len(batches)) * _N_FOLDS // len(batches)).tolist()
    *fold_kinds, kinds = _kinds(text, batches, folds)
    n_kinds = (SHORT + 1) * (1 + len(_COUNT_STEPS) * (len(_SHARE_STEPS) + 1))
    tables = replace(text.tables, kinds=kinds.copy(), bonuses=np.zeros(n_kinds))
    fitter, random = _Fitter(text, tables), np.random.default_rng(0)
    with phase("training", iterations * len(batches), progress) as advance:

        def step(_: None) -> tuple[None, float]:
            log_prob = 0.0
            for number in random.permutation(len(batches)).tolist():
                first, stop = batches[number]
                log_prob += fitter.step(first, stop, fold_kinds[folds[number]])
                advance(1)
            return None, log_prob

        history = run_em(step, None, len(text.letters), iterations)[1]
    return replace(tables, kinds=kinds), history


def _kinds(text: _Text, batches: list[tuple[int, int]], folds: list[int]) -> list[Ids]:
    """Bin the words by length, by count, and by how often their letters in a row are that word.

    There is one array for each fold, which leaves that fold out; and one from all the text.
    """
    n_nodes = len(text.tables.kinds)
    lengths = np.zeros(n_nodes, np.int64)
    lengths[text.nodes] = np.minimum(np.diff(text.offsets), SHORT + 1) - 1
    own_kinds = np.append(0, np.arange(1, n_nodes) + SHORT).astype(np.int32)
    cutter = replace(text.tables, kinds=own_kinds, bonuses=np.zeros(n_nodes + SHORT)).cutter()
    as_word, as_letters = np.zeros((2, _N_FOLDS + 1, n_nodes), np.float32)
    for (first, stop), fold in zip(batches, folds, strict=True):
        letters = text.letters[text.offsets[first] : text.offsets[stop]]
        *_, labels = cutter.dag(letters).useful_edges()
        np.add.at(as_letters[fold], np.maximum((labels >> 32) - SHORT, 0), 1)
        np.add.at(as_word[fold], text.nodes[first:stop], 1)
    as_word[:, 0] = 0
    kinds = []
    for count, n_seen in zip(as_word.sum(0) - as_word, as_letters.sum(0) - as_letters, strict=True):
        often = np.searchsorted(_COUNT_STEPS, count, "right") - 1
        share = np.searchsorted(_SHARE_STEPS, count / np.maximum(n_seen, 1))
        kind = (1 + often * (len(_SHARE_STEPS) + 1) + share) * (SHORT + 1) + lengths
        kinds.append(np.where(count > 0, kind, 0).astype(np.int32))
    return kinds


class _Fitter:
    """Steps of AdaGrad. They update the tables in place, where the kernel sees them."""

    def __init__(self, text: _Text, tables: SegmenterTables) -> None:
        self._text, self._tables, self._roles = text, tables, text.roles()
        self._cutter: Cutter = tables.cutter()
        self._bonuses = tables.bonuses.astype(np.float32)
        self._of_roles = AdaGrad(WeightRows(tables.weights.ravel(), 4), _RATE)
        self._of_kinds = AdaGrad(WeightRows(self._bonuses, len(self._bonuses)), _RATE)

    def step(self, first: int, stop: int, kinds: Ids) -> float:
        """Learn from these words, and return their log probability beforehand."""
        text, weights, bonuses = self._text, self._tables.weights, self._tables.bonuses
        span = slice(text.offsets[first], text.offsets[stop])
        letters, roles = text.letters[span], self._roles[span]
        rows = self._cutter.features(letters)
        self._tables.kinds[:] = kinds
        role_shares, kind_counts, total = self._expected(letters)
        lengths = np.diff(text.offsets[first : stop + 1])
        own_kinds = kinds[text.nodes[first:stop]]
        own_kinds = np.where(own_kinds > 0, own_kinds, lengths * (lengths <= SHORT))
        is_text = letters > 0
        score = weights[rows[is_text], roles[is_text, None]].sum() + bonuses[own_kinds].sum()
        self._of_roles.ascend(Features.of(np.where(rows, rows, -1)), np.eye(4)[roles] - role_shares)
        errors = sums_by(own_kinds, size=len(bonuses)) - kind_counts
        self._of_kinds.ascend(Features.of(np.zeros((1, 1), np.int32)), errors[None])
        bonuses[:] = self._bonuses
        return min(float(score) - total, 0)

    def _expected(self, letters: Ids) -> tuple[Floats, Floats, float]:
        """Compute each letter's role marginals, each kind's expected count, and log Z."""
        dag = self._cutter.dag(letters)
        (tails, heads, weights, labels), sums = dag.useful_edges(), dag.scores(True)
        node_shares, total = dag.posteriors()
        shares = node_shares[heads] * np.exp(sums[tails] + weights - sums[heads])
        is_single = (heads == tails + 2) & (tails % 2 == 0)
        alone = sums_by(tails[is_single] // 2, shares[is_single], len(letters))
        starts, ends = node_shares[:-1:2], node_shares[2::2]
        roles = np.column_stack([alone, starts - alone, 1 - starts - ends + alone, ends - alone])
        kinds = sums_by((labels >> 32) + 1, shares, len(self._tables.bonuses) + 1)[1:]
        return roles, kinds, total
