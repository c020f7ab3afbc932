"""The n-grams of a backoff model, as flat arrays."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, offsets_of
from seqmodels._core.base.hashtable import KeyTable
from seqmodels._core.graph.automaton import Automaton
from seqmodels.checks import MAX_ORDER
from seqmodels.formats.arpa import END, START, NgramEntries
from seqmodels.formats.modelfile import Contents
from seqmodels.runtime.memory import require_memory

_ENTRIES_PER_WRITE = 100_000
_REMEDY = "Use a lower order, or less text."


@dataclass(frozen=True, eq=False)
class Ngrams:
    """A trie of n-grams, shortest first. Each is a prefix (-1 if empty) and one more symbol."""

    levels: Offsets
    """Where those of each length start, and where the longest end."""
    prefixes: Ids
    symbols: Ids
    suffixes: Ids
    """The longest other n-gram that each ends in, or -1."""
    log_probs: Floats
    log_backoffs: Floats

    @property
    def order(self) -> int:
        return len(self.levels) - 1

    @cached_property
    def has_end(self) -> bool:
        return bool((self.symbols == END).any())

    @cached_property
    def automaton(self) -> tuple[Automaton, int]:
        """The model as a backoff automaton, and the context that starts a sentence.

        An n-gram that changes nothing for the next word gets no context of its own.
        """
        n = len(self.symbols)
        require_memory(90 * n, "the language model's tables", _REMEDY)
        is_context = np.append(self.log_backoffs != 0, False)
        is_context[self.prefixes] = True
        is_context[self.levels[-2] :] = False
        states = np.cumsum(is_context, dtype=np.int32) * is_context  # the last entry is the root
        for first, stop in pairwise(self.levels.tolist()):
            shorter = states[self.suffixes[first:stop]]
            np.copyto(states[first:stop], shorter, where=~is_context[first:stop])
        contexts = np.flatnonzero(is_context)
        automaton = Automaton(
            np.append(np.int32(-1), states[self.suffixes[contexts]]),
            np.append(0, self.log_backoffs[contexts]),
            states[self.prefixes],
            self.symbols,
            states[:-1],
            self.log_probs,
        )
        return automaton, automaton.step(0, START)[0]

    def entries(self, length: int) -> Iterator[NgramEntries]:
        first, stop = self.levels[length - 1 : length + 1] if length <= self.order else (0, 0)
        for start in range(first, stop, _ENTRIES_PER_WRITE):
            grams = chosen = np.arange(start, min(start + _ENTRIES_PER_WRITE, stop))
            symbols = np.empty((len(grams), length), np.int32)
            for column in reversed(range(length)):
                symbols[:, column], grams = self.symbols[grams], self.prefixes[grams]
            yield NgramEntries(symbols, self.log_probs[chosen], self.log_backoffs[chosen])

    def store(self, contents: Contents) -> None:
        contents.put_arrays(
            "ngrams",
            levels=self.levels,
            prefixes=self.prefixes,
            symbols=self.symbols,
            suffixes=self.suffixes,
            log_probs=self.log_probs,
            log_backoffs=self.log_backoffs,
        )

    @classmethod
    def restore(cls, contents: Contents, n_symbols: int) -> "Ngrams":
        order = contents.array("ngrams.levels", "int64").size - 1
        levels = contents.offsets("ngrams.levels", order)
        shape = (n := int(levels[-1]),)
        prefixes, suffixes = (
            contents.bounded(f"ngrams.{name}", "int32", shape, -1, n)
            for name in ("prefixes", "suffixes")
        )
        if not 1 <= order <= MAX_ORDER or not np.diff(levels).all():
            raise ValueError("its order is out of range")
        for first, stop in pairwise(levels.tolist()):
            if max(prefixes[first:stop].max(), suffixes[first:stop].max()) >= first:
                raise ValueError("the n-grams are out of order")
        return cls(
            levels,
            prefixes,
            contents.bounded("ngrams.symbols", "int32", shape, 0, n_symbols - 1),
            suffixes,
            contents.bounded("ngrams.log_probs", "float64", shape, -math.inf, 1e12),
            contents.bounded("ngrams.log_backoffs", "float64", shape, -math.inf, 1e12),
        )


def from_entries(
    levels: list[NgramEntries], *, backs_off: bool, interpolates: bool = False
) -> tuple[Ngrams, Ids | None]:
    """Also returns an n-gram that is listed twice with two probabilities; the higher is kept.

    A prefix that is not listed is added, with the probability that backing off would give it.
    Unless the model `backs_off`, a history with listed n-grams allows no others. If it
    `interpolates`, what backing off would give is still to be added to each listed probability.
    """
    while not len(levels[-1].symbols):
        levels = levels[:-1]
    require_memory(sum(150 * len(each.symbols) for each in levels), "the language model", _REMEDY)
    table, sizes = KeyTable(1000), [0]
    grams = [np.full(len(each.symbols), -1) for each in levels]
    for column in range(len(levels)):
        for k in range(column, len(levels)):
            grams[k] = table.number(_keys(grams[k], levels[k].symbols[:, column]))
        sizes.append(table.size)
    prefixes, symbols = (table.in_order() >> 32) - 1, table.in_order().astype(np.int32)
    log_probs, log_backoffs = np.full(table.size, np.nan), np.zeros(table.size + 1)
    twice = None
    for places, each in zip(grams, levels, strict=True):
        log_probs[places], log_backoffs[places] = each.log_probs, each.log_backoffs
        if (clashes := log_probs[places] != each.log_probs).any():
            twice = each.symbols[clashes.argmax()]
            np.maximum.at(log_probs, places, each.log_probs)
        if not backs_off:
            log_backoffs[prefixes[places]] = -np.inf
    log_backoffs[sizes[-2] :] = 0
    suffixes = np.full(table.size + 1, -1)
    for first, stop in pairwise(sizes):
        fallbacks = _find_suffixes(table, np.arange(first, stop), suffixes, log_probs, log_backoffs)
        level = log_probs[first:stop]
        is_listed = ~np.isnan(level)
        if interpolates:
            level[is_listed] = np.minimum(np.logaddexp(level[is_listed], fallbacks[is_listed]), 0)
        np.copyto(level, fallbacks, where=~is_listed)
    ids = prefixes.astype(np.int32), symbols, suffixes[:-1].astype(np.int32)
    return Ngrams(offsets_of(np.diff(sizes)), *ids, log_probs, log_backoffs[:-1]), twice


def _keys(prefixes: Offsets, symbols: Ids | Offsets) -> Offsets:
    return (prefixes + 1) << 32 | symbols


def _find_suffixes(
    table: KeyTable, grams: Offsets, suffixes: Offsets, log_probs: Floats, log_backoffs: Floats
) -> Floats:
    """Fill in those of one length, and return what backing off to each would give."""
    contexts, symbols = np.divmod(table.in_order()[grams], 1 << 32)
    contexts -= 1
    fallbacks, penalties = np.full(len(grams), -np.inf), np.zeros(len(grams))
    waiting = np.flatnonzero(contexts >= 0)
    while len(waiting):
        penalties[waiting] += log_backoffs[contexts[waiting]]
        contexts[waiting] = suffixes[contexts[waiting]]
        found = table.number(_keys(contexts[waiting], symbols[waiting]), adds=False)
        done = waiting[found >= 0]
        suffixes[grams[done]] = found[found >= 0]
        fallbacks[done] = penalties[done] + log_probs[found[found >= 0]]
        waiting = waiting[(found < 0) & (contexts[waiting] >= 0)]
    return fallbacks
