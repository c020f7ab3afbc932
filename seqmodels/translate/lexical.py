"""Lexical weights: how well the words of a phrase pair translate each other.

w(e | f) is the share of f's links that go to e, where a word with no link has one to NULL.
A word weighs the mean of w over its links, and a phrase the product over its words. No link leaves
a phrase pair, so a word weighs the same in every pair that holds it.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, sums_by
from seqmodels._core.base.hashtable import KeyTable
from seqmodels.formats.links import Links


class IdRows(NamedTuple):
    ids: Ids
    offsets: Offsets


class LinkedText(NamedTuple):
    source: IdRows
    target: IdRows
    links: Links

    def linked_tokens(self) -> tuple[Offsets, Offsets]:
        """The source and the target token of each link, from 1. NULL is token 0."""
        lines, sources, targets, _ = self.links.columns()
        sources += self.source.offsets[lines] + 1
        targets += self.target.offsets[lines] + 1
        lone_sources = _missing(sources, len(self.source.ids))
        lone_targets = _missing(targets, len(self.target.ids))
        return (
            np.concatenate([sources, lone_sources, np.zeros_like(lone_targets)]),
            np.concatenate([targets, np.zeros_like(lone_sources), lone_targets]),
        )

    def keys(self, sources: Offsets, targets: Offsets) -> Offsets:
        """For each pair of tokens, its two words in one number. NULL is word 0."""
        source_words = np.append(0, self.source.ids + 1).astype(np.int64)
        keys: Offsets = source_words[sources] << 32 | np.append(0, self.target.ids + 1)[targets]
        return keys


class LinkLexicon:
    def __init__(self, texts: Iterable[LinkedText]) -> None:
        self._pairs, counts = KeyTable(1000), np.zeros(0)
        for text in texts:
            numbers = self._pairs.number(text.keys(*text.linked_tokens()))
            if self._pairs.size > len(counts):
                counts = np.pad(counts, (0, self._pairs.size))
            np.add.at(counts, numbers, 1.0)
        counts = counts[: self._pairs.size]
        sources, targets = np.divmod(self._pairs.in_order(), 1 << 32)
        self._of_source = counts / sums_by(targets, counts)[targets]
        self._of_target = counts / sums_by(sources, counts)[sources]

    def log_weights(self, text: LinkedText) -> tuple[Floats, Floats]:
        """Of each source and of each target token, in a text that has been counted."""
        sources, targets = text.linked_tokens()
        numbers = self._pairs.number(text.keys(sources, targets), adds=False)
        return (
            _log_means(sources, self._of_source[numbers]),
            _log_means(targets, self._of_target[numbers]),
        )


def _missing(tokens: Offsets, n_tokens: int) -> Offsets:
    return np.flatnonzero(np.bincount(tokens, minlength=n_tokens + 1)[1:] == 0) + 1


def _log_means(tokens: Offsets, probs: Floats) -> Floats:
    return np.log(sums_by(tokens, probs)[1:] / sums_by(tokens)[1:])
