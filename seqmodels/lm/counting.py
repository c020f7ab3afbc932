"""Counting n-grams a piece of text at a time, and smoothing the counts."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from seqmodels._core.base.arrays import Floats, Ids, Offsets, offsets_of, sums_by, with_edges
from seqmodels._core.base.hashtable import KeyTable
from seqmodels._core.text.tokens import add_counts
from seqmodels.formats.arpa import END, N_MARKERS, START
from seqmodels.formats.tokens import Piece, canonical
from seqmodels.lm.interpolation import interpolated
from seqmodels.lm.ngrams import Ngrams
from seqmodels.runtime.memory import require_memory
from seqmodels.vocabulary import intern

SMOOTHINGS = ("kneser-ney", "witten-bell")

_BYTES_PER_NGRAM = 60  # what smoothing will need, beyond counting


@dataclass
class Level:
    """The n-grams of one length. Their prefixes and suffixes are numbers in the level before."""

    prefixes: Ids
    symbols: Ids
    suffixes: Ids
    counts: Offsets


def count_ngrams(pieces: Iterable[Piece], order: int) -> tuple[list[str], list[Level]]:
    """The pieces share a growing word list. Empty sentences are passed over."""
    known: dict[str, int] = {}
    symbols_of = np.empty(0, np.int32)
    tables = [KeyTable(1000) for _ in range(order - 1)]
    counts = [np.zeros(0, np.int64) for _ in range(order)]
    suffixes = [[np.empty(0, np.int32)] for _ in tables]
    for piece in pieces:
        new_words = list(map(canonical, piece.words[len(symbols_of) :]))
        symbols_of = np.append(symbols_of, intern(new_words, known) + N_MARKERS)
        stream, places = with_edges(symbols_of[piece.ids], offsets_of(piece.lengths), START, 1)
        stream[places[stream[places] == START]] = END
        counts[0] = _with_more(counts[0], stream[places], len(known) + N_MARKERS)
        shorter = stream.copy()  # the n-gram of the level before that ends at each place
        can_grow = stream != START
        for length, table in enumerate(tables, 1):
            n_old, grams = table.size, table.number(shorter[places - 1] << 32 | stream[places])
            counts[length] = _with_more(counts[length], grams, table.size)
            new, is_new = np.empty(table.size - n_old, np.int32), grams >= n_old
            new[grams[is_new] - n_old] = shorter[places[is_new]]
            suffixes[length - 1].append(new)
            shorter[places], can_grow[places] = grams, can_grow[places - 1]
            places = places[can_grow[places]]
        n_bytes = _BYTES_PER_NGRAM * sum(table.size for table in tables)
        require_memory(n_bytes, "smoothing these n-grams", "Use a lower order, or less text.")
    n = len(known) + N_MARKERS
    none = np.zeros(n, np.int32)
    levels = [Level(none, np.arange(n, dtype=np.int32), none, counts.pop(0)[:n])]
    while tables and len(keys := tables.pop(0).in_order()):
        ids = (keys >> 32).astype(np.int32), keys.astype(np.int32), np.concatenate(suffixes.pop(0))
        levels.append(Level(*ids, counts.pop(0)[: len(keys)]))
    return list(known), levels


def _with_more(counts: Offsets, ids: Offsets, size: int) -> Offsets:
    if size > len(counts):
        counts = np.pad(counts, (0, size + size // 4 - len(counts)))
    add_counts(ids.astype(np.int32), counts)
    return counts


def smoothed(levels: list[Level], smoothing: str, caution: float = 1) -> Ngrams:
    """Each level is interpolated with the one before, and the first with a uniform guess.

    `caution` scales Kneser-Ney's discounts.
    """
    starts = offsets_of(np.array([len(level.symbols) for level in levels]))
    log_probs, log_backoffs = np.empty(starts[-1]), np.zeros(starts[-1])
    opens = levels[0].symbols == START
    below = np.array([1 / (len(opens) - 1)])
    for length, level in enumerate(levels):
        counts, discounts = level.counts, None
        if smoothing == "kneser-ney":
            if length + 1 < len(levels):  # how many words came before it, if any could
                opens = opens[level.prefixes] if length else opens
                counts = np.where(
                    opens, counts, np.bincount(levels[length + 1].suffixes, None, len(opens))
                )
            discounts = _discounts(counts, caution)
        taken = None if discounts is None else discounts[np.minimum(counts, 3)]
        spare = 1 if discounts is None else 0  # with no discounts, it is Witten-Bell
        below, left = interpolated(
            level.prefixes, counts, below[level.suffixes], taken, spare, len(below)
        )
        np.log(below, out=log_probs[starts[length] : starts[length + 1]])
        if length:
            np.log(left, out=log_backoffs[starts[length - 1] : starts[length]])
    log_probs[START] = -np.inf
    # Numbers within a level become numbers among all the n-grams; the empty one is -1.
    shifted = list(zip(levels, [-1, *starts.tolist()], strict=False))
    return Ngrams(
        starts,
        np.concatenate([level.prefixes + shift for level, shift in shifted]),
        np.concatenate([level.symbols for level in levels]),
        np.concatenate([level.suffixes + shift for level, shift in shifted]),
        np.minimum(log_probs, 0, out=log_probs),
        log_backoffs,
    )


def _discounts(counts: Offsets, caution: float) -> Floats | None:
    """Chen and Goodman's, for counts of 0, 1, 2 and more. None if too few counts are low."""
    n = sums_by(np.minimum(counts, 5), size=6)[1:5]
    if not n.all():
        return None
    k = np.arange(1, 4)
    discounts = k - (k + 1) * n[0] / (n[0] + 2 * n[1]) * n[1:] / n[:-1]
    return np.append(0, np.minimum(caution * discounts, k)) if (discounts > 0).all() else None
