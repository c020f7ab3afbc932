"""The semi-Markov CRF's weights for a unigram model of words, derived from their counts."""

from dataclasses import replace
from itertools import product

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, Singles, ranges, sums_by
from seqmodels.channel.segmenter.tables import (
    N_TYPE_ROWS,
    SHORT,
    SegmenterTables,
    Type,
    first_pair_row,
)
from seqmodels.channel.segmenter.ties import plain_apostrophes
from seqmodels.channel.segmenter.training import ALONE, FIRST, LAST, MIDDLE, _Text

_NEW_WORDS = 0.01  # their share of running text, beside a list of counts
_TORN_APART = -10.0  # for a word that mixes letters, digits and signs, or a number cut in two
_LONG_LIST, _SMALL_ALPHABET = 5000, 500  # enough words to learn more than bigrams from
_NEW_WORD_BONUS, _LETTER_BONUS = 0.4, 0.2  # a word that a long list lacks is likely to be long
_PRIOR = 5
_PAIR_BEFORE, _PAIR_AFTER, _PAIR_AROUND = 6, 7, 9  # among a letter's features


def from_counts(counts: dict[str, float]) -> SegmenterTables:
    """Encode a unigram model of words, mixed with a character bigram model for unknown words."""
    text = _Text.of(list(map(plain_apostrophes, counts)))
    tables, symbols, roles = text.tables, text.letters >> 3, text.roles()
    n_symbols, weights = len(Type) + len(tables.alphabet), tables.weights
    by_symbol = weights[1 + N_TYPE_ROWS : first_pair_row(tables.alphabet)].reshape(-1, 5, 4)
    previous, own = by_symbol[:, 1], by_symbol[:, 2]
    seen = sums_by(symbols, size=n_symbols) + 1
    usual = seen / seen.sum()
    opening = (sums_by(symbols[text.offsets[:-1]], size=n_symbols) + 10 * usual) / (
        len(counts) + 10
    )
    closed = sums_by(symbols[text.offsets[1:] - 1], size=n_symbols)
    closing = (closed + 10 * len(counts) / (len(symbols) + len(counts))) / (seen + 9)
    own[:, [ALONE, FIRST]] += np.log(_NEW_WORDS * opening)[:, None]
    own[:, [ALONE, LAST]] += np.log(closing)[:, None]
    own[:, [FIRST, MIDDLE]] += np.log1p(-closing)[:, None]
    own[:, [MIDDLE, LAST]] += np.log(usual)[:, None]
    previous[:, [MIDDLE, LAST]] = np.log(10 / (seen - closed + 9))[:, None]
    rows, is_inner = tables.cutter().features(text.letters), roles >= MIDDLE
    pair_rows, firsts, n = np.unique(
        rows[is_inner, _PAIR_BEFORE], return_index=True, return_counts=True
    )
    weights[pair_rows, MIDDLE:] = np.log1p(n / (10 * usual[symbols[is_inner][firsts]]))[:, None]
    _keep_types_apart(weights[1 : 1 + N_TYPE_ROWS].reshape(2, 8, 8, 8, 4))
    if len(counts) >= _LONG_LIST and n_symbols <= _SMALL_ALPHABET:
        _add_context(weights, rows, roles, symbols)
        own[:, [ALONE, FIRST]] += _NEW_WORD_BONUS
        own[:, MIDDLE] += _LETTER_BONUS
    owners = ranges(np.diff(text.offsets))[0]
    # A word's first letter may not look back at the word that happens to be listed before it.
    rows[~is_inner, -1] = 0
    spelled = sums_by(owners, weights[rows, roles[:, None]].sum(axis=1))
    probs = sums_by(text.nodes, np.array(list(counts.values())) / sum(counts.values()))
    nodes, examples = np.unique(text.nodes, return_index=True)
    tables.kinds[nodes] = (SHORT + 1 + np.arange(len(nodes))) * (nodes > 0)
    bonuses = np.logaddexp(0, np.log(np.maximum(probs[nodes], 1e-300)) - spelled[examples])
    return replace(tables, bonuses=np.append(tables.bonuses, bonuses), by_rule=True)


def _keep_types_apart(by_types: Singles) -> None:
    """Penalise words that mix types of character, and boundaries inside numbers.

    The axes are whether a letter repeats; the types before, of and after it; and its role.
    """
    letters = Type.LOWER, Type.UPPER, Type.OTHER_LETTER, Type.NUMERAL, Type.MARK
    for before, own in product(Type, Type):
        if before == own == Type.DIGIT:
            by_types[:, before, own, :, :MIDDLE] = 2 * _TORN_APART
        elif before not in letters or own not in letters:
            by_types[:, before, own, :, MIDDLE:] = 2 * _TORN_APART
        elif (before, own) == (Type.LOWER, Type.UPPER):
            by_types[:, before, own, :, MIDDLE:] = _TORN_APART / 2


def _add_context(weights: Singles, rows: Ids, roles: Offsets, symbols: Ids) -> None:
    """Correct the bigram model by how words start and end, and by the letter two places back.

    Each feature gets the log of its count over the count that the bigram model expects.
    """

    def correct(features: Ids, role: int, seen: Floats, expected: Floats) -> None:
        weights[features, role] += np.log((seen + _PRIOR) / (expected + _PRIOR))

    def bigram_counts(at: Offsets) -> Floats:
        return sums_by(symbols[at - 1] * size + symbols[at], size=size**2).reshape(size, size)

    size, inner = int(symbols.max()) + 1, np.flatnonzero(roles >= MIDDLE)
    features, pairs = np.unique(rows[inner, _PAIR_BEFORE], return_inverse=True)
    for role in (MIDDLE, LAST):
        has_role, own = 1.0 * (roles[inner] == role), symbols[inner]
        shares = sums_by(own, has_role)[own] / sums_by(own)[own]
        correct(features, role, sums_by(pairs, has_role), sums_by(pairs, shares))
    following = bigram_counts(inner)
    following = following / np.maximum(following.sum(axis=1, keepdims=True), 1)
    for role, column in ((FIRST, _PAIR_AFTER), (MIDDLE, _PAIR_AROUND)):
        at = np.flatnonzero(roles == role)
        before = bigram_counts(at) if role == MIDDLE else np.diag(sums_by(symbols[at], size=size))
        features, firsts, seen = np.unique(rows[at, column], return_index=True, return_counts=True)
        left, right = symbols[at[firsts] - (role == MIDDLE)], symbols[at[firsts] + 1]
        correct(features, role, seen.astype(np.float64), (before @ following)[left, right])
