"""The transition model p(state | earlier states): an interpolated n-gram backoff automaton.

A context grows backwards, by a word's tag and then by its state: nothing, the last tag, the last
state, that and the tag before, and so on. Each context is interpolated with the one before it,
by absolute discounting and Witten-Bell weights.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Flags, Floats, Ids, Offsets, sums_by, with_edges
from seqmodels._core.base.hashtable import number_keys
from seqmodels._core.graph.automaton import Automaton
from seqmodels.formats.modelfile import Contents
from seqmodels.lm.interpolation import interpolated
from seqmodels.tagging.corpus import PairCounts

LEAST_LOG = -1e6  # far below any real score, and sums of them cannot overflow

# An arc gives this much of its count to the shorter context, and adds the spare on top.
_DISCOUNT = 0.7
_SPARE, _SPARE_IF_LONG = 1, 3  # long contexts reach past the last word


@dataclass(frozen=True, eq=False)
class TagTransitions:
    """The arrays of an Automaton. The symbol after the last state is a sentence's edge."""

    start: int
    backoffs: Ids
    penalties: Floats
    sources: Ids
    symbols: Ids
    targets: Ids
    log_probs: Floats
    log_rests: Floats
    """What an arc's state leaves for the words that never followed the state before."""

    def weighted(self, weights: Floats) -> Automaton:
        arcs = self.sources, self.symbols, self.targets, weights
        return Automaton(self.backoffs, self.penalties, *arcs)

    def store(self, contents: Contents) -> None:
        contents.put_arrays(
            "transitions",
            backoffs=self.backoffs,
            penalties=self.penalties,
            sources=self.sources,
            symbols=self.symbols,
            targets=self.targets,
            log_probs=self.log_probs,
            log_rests=self.log_rests,
        )

    @classmethod
    def restore(cls, contents: Contents, n_states: int) -> "TagTransitions":
        backoffs = contents.bounded("transitions.backoffs", "int32", None, -1, np.inf).reshape(-1)
        start, last = contents.settings["start"], len(backoffs) - 1
        if start not in range(last + 1) or (backoffs >= np.arange(last + 1)).any():
            raise ValueError("the contexts are out of order")
        sources = contents.bounded("transitions.sources", "int32", None, 0, last).reshape(-1)
        return cls(
            int(start),
            backoffs,
            contents.bounded("transitions.penalties", "float64", backoffs.shape, -np.inf, 0),
            sources,
            contents.bounded("transitions.symbols", "int32", sources.shape, 0, n_states),
            contents.bounded("transitions.targets", "int32", sources.shape, 0, last),
            contents.bounded("transitions.log_probs", "float64", sources.shape, LEAST_LOG, 1e-9),
            contents.bounded("transitions.log_rests", "float64", sources.shape, LEAST_LOG, 0),
        )


class _Level(NamedTuple):
    """The contexts of one length, and their arcs. The arrays of ids run over the n-grams."""

    contexts: Offsets
    context_grams: Offsets
    arcs: Offsets
    arc_grams: Offsets
    useful: Flags
    """A context that is the only way to lengthen its parent tells no more than that."""


class _Arcs(NamedTuple):
    sources: Offsets
    symbols: Offsets
    targets: Offsets
    probs: Floats
    log_rests: Floats


def estimate_transitions(
    states: Ids,
    offsets: Offsets,
    tag_of: Ids,
    order: int,
    smoothing: bool,
    log_rests: PairCounts | None,
) -> TagTransitions:
    """`log_rests` has the field of that name, by pairs of states."""
    edge, tags = len(tag_of), np.append(tag_of, len(tag_of))
    stream, places = with_edges(states, offsets, edge, order - 1)
    grams, firsts = _distinct(stream, places, order, edge + 1)
    places, following = places[firsts], grams[np.minimum(firsts + 1, len(grams) - 1)]
    symbols, nowhere = stream[places], np.zeros(len(places), np.int64)
    levels = [_level(nowhere, 0, symbols)]
    for distance in range(1, order):
        earlier = stream[places - distance]
        for part in (tags[earlier], earlier):
            levels.append(_level(levels[-1].contexts, part, symbols))
    numbers, deepest = _numbered(levels), len(levels) - 1
    rests = log_rests.at(stream[places - 1], symbols) if log_rests else np.zeros(len(places))

    backoffs, lefts, arcs = [], [], []
    parents, probs = nowhere - 1, np.full(len(places), 1 / (edge + 1))
    for depth, counts in enumerate(_counts(levels, sums_by(grams), smoothing)):
        level, own = levels[depth], numbers[depth]
        spare = _SPARE if depth <= 2 else _SPARE_IF_LONG
        owners, discounts = (
            level.contexts[level.arc_grams],
            np.full(len(counts), _DISCOUNT * smoothing),
        )
        mixed, left = interpolated(
            owners, counts, probs[level.arc_grams], discounts, spare * smoothing
        )
        probs = np.where(level.useful[owners], mixed, probs[level.arc_grams])[level.arcs]
        backoffs.append(parents[level.context_grams[level.useful]])
        lefts.append(left[level.useful])
        kept = level.arc_grams[level.useful[level.contexts[level.arc_grams]]]
        # Reading a state lengthens a context by two levels.
        targets = numbers[min(depth + 2, deepest)][following[kept]]
        knows_last_state = own[kept] == numbers[min(max(depth, 2), deepest)][kept]
        arcs.append(
            _Arcs(own[kept], symbols[kept], targets, probs[kept], rests[kept] * knows_last_state)
        )
        parents = own
    if smoothing:  # a tag may occur only with words that have their own states
        unseen = np.flatnonzero(np.bincount(symbols) == 0)
        after_tag, zeros = np.zeros(edge + 1, np.int64), np.zeros_like(unseen)
        after_tag[tags[symbols]] = numbers[min(1, deepest)][following]
        floors = zeros + lefts[0] / (edge + 1)
        arcs.append(_Arcs(zeros, unseen, after_tag[tags[unseen]], floors, np.zeros(len(unseen))))
    joined = _Arcs(*map(np.concatenate, zip(*arcs, strict=True)))
    with np.errstate(divide="ignore"):
        penalties = np.log(np.concatenate(lefts))
    return TagTransitions(
        int(numbers[-1][0]),
        np.concatenate(backoffs).astype(np.int32),
        penalties,
        joined.sources.astype(np.int32),
        joined.symbols.astype(np.int32),
        joined.targets.astype(np.int32),
        np.log(joined.probs),
        joined.log_rests,
    )


def _distinct(stream: Offsets, places: Offsets, order: int, size: int) -> tuple[Offsets, Offsets]:
    """The number of the n-gram that ends at each place, and where each first occurs."""
    keys, bound = stream[places], size
    for distance in range(1, order):
        if bound * size >= 1 << 63:
            keys, bound = number_keys(keys)[0], len(keys)
        keys, bound = keys * size + stream[places - distance], bound * size
    return number_keys(keys)


def _level(parents: Offsets, part: Offsets | int, symbols: Offsets) -> _Level:
    contexts, context_grams = number_keys(parents << 32 | part)
    above = parents[context_grams]
    useful = (np.bincount(above)[above] > 1) | isinstance(part, int)
    return _Level(contexts, context_grams, *number_keys(contexts << 32 | symbols), useful)


def _counts(levels: list[_Level], counts: Floats, smoothing: bool) -> list[Floats]:
    """The count of each level's arcs. Each longer context adds the root of its own, which lies
    between plain counts and Kneser-Ney's.
    """
    result = [counts]
    for level, shorter in zip(levels[:0:-1], levels[-2::-1], strict=True):
        damped = level.useful[level.contexts[level.arc_grams]] & smoothing
        passed = np.where(damped, np.sqrt(result[0]), result[0])
        result.insert(0, sums_by(shorter.arcs[level.arc_grams], passed))
    return result


def _numbered(levels: list[_Level]) -> list[Offsets]:
    """For each level and n-gram, the automaton's number for its longest useful context."""
    numbers, n_contexts = [levels[0].contexts], 1
    for level in levels[1:]:
        own = n_contexts + np.cumsum(level.useful) - 1
        numbers.append(
            np.where(level.useful, own, numbers[-1][level.context_grams])[level.contexts]
        )
        n_contexts += int(level.useful.sum())
    return numbers
