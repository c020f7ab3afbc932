"""A lexical shortlist: the likely translations of each source word, spelled as the text has them.

The joint model folds letter case, so the probability of a pair of its words has to be shared among
their spellings. It knows how often each spelling was seen, and capitals mostly translate capitals.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, islice
from typing import TypeAlias

from seqmodels._core.base.arrays import Floats
from seqmodels.align.base import WordAligner
from seqmodels.align.hmm.joint import Aligner
from seqmodels.align.hmm.spelling import folded
from seqmodels.align.hmm.state import Words
from seqmodels.errors import warn

Shares: TypeAlias = dict[str, float]
"""The spellings of one word, each with its share of the word's occurrences."""

_LEAST_PROB = 1e-4
_CASE_NOISE = 0.1  # how often a translation's case owes nothing to that of its source


def shortlist_of(model: WordAligner, k: int) -> Iterator[tuple[str, str, float]]:
    """Rows of source, target and p(target | source), with at most `k` for each source."""
    of_source, of_target = _spellings_in(model)
    for word, group in groupby(model.dictionary(0, _LEAST_PROB), lambda entry: entry.source):
        likeliest, sources = list(islice(group, k)), of_source.get(word, {word: 1.0})
        for source in sources:
            rows = [
                (source, target, entry.target_given_source * share)
                for entry in likeliest
                for target, share in _given(
                    source, sources, of_target.get(entry.target, {entry.target: 1.0})
                )
            ]
            best, *others = sorted(rows, key=lambda row: -row[2])[:k]
            yield best
            yield from (row for row in others if row[2] >= _LEAST_PROB)


def _given(source: str, sources: Shares, targets: Shares) -> Iterator[tuple[str, float]]:
    """p(target spelling | source spelling), if case agrees as often as the shares allow."""
    here, there = (
        sum(share for word, share in shares.items() if _is_lower(word) == _is_lower(source))
        for shares in (sources, targets)
    )
    agreeing = min(there / here, 1)
    for target, share in targets.items():
        if _is_lower(target) == _is_lower(source):
            matched = agreeing * share / there
        else:
            matched = (1 - agreeing) * share / (1 - there)
        yield target, (1 - _CASE_NOISE) * matched + _CASE_NOISE * share


def _is_lower(word: str) -> bool:
    return word == word.lower()


def _spellings_in(model: WordAligner) -> tuple[dict[str, Shares], dict[str, Shares]]:
    """For each language, the words of the model's table that the text spelled in another way."""
    if not isinstance(model, Aligner):
        return {}, {}
    state, counts = model._state, model._state.parameters.links
    if state.source.spelling_counts is None:
        warn(
            "this model has only the commonest spelling of each word, as an earlier version saved "
            "it. If its text had capitals, train it again to list `The` as well as `the`."
        )
    return _shares(state.source, counts.source_seen), _shares(state.target, counts.target_seen)


def _shares(words: Words, seen: Floats) -> dict[str, Shares]:
    by_key = defaultdict[str, dict[str, float]](dict)
    counts = words.spelling_counts or {}
    for key, word in zip(folded(list(counts)), counts, strict=True):
        by_key[key][word] = counts[word]
    shares = {}
    for key, spellings in by_key.items():
        if (
            key in words.keys.ids
            and (rest := seen[words.keys.ids[key]] - sum(spellings.values())) > 0
        ):
            spellings[key] = float(rest)
        total = sum(spellings.values())
        shares[words.respelled.get(key, key)] = {w: n / total for w, n in sorted(spellings.items())}
    return shares
