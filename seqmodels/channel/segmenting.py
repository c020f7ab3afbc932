"""All the ways in which hidden symbols could have emitted the observed ones, in order."""

from collections.abc import Sequence

import numpy as np

from seqmodels._core.arrays import Floats, Ids, offsets_of, ranges, sums_by
from seqmodels._core.dag import Dag, labelled_paths
from seqmodels._core.keys import number_keys
from seqmodels.formats.pronunciations import Pair
from seqmodels.formats.tokens import Piece
from seqmodels.memory import require_memory

Entry = tuple[str, tuple[str, ...]]


def can_segment(pair: Pair, longest: int) -> bool:
    return 0 < len(pair.hidden) <= len(pair.observed) <= longest * len(pair.hidden)


class Segmentations:
    """One graph that runs through the pairs in turn. Each must pass `can_segment`.

    A node is a hidden symbol and the first observed one that it emits; an edge is an entry.
    """

    def __init__(self, pairs: Sequence[Pair], longest: int) -> None:
        hidden = Piece.of([pair.hidden for pair in pairs])
        observed = Piece.of([pair.observed for pair in pairs])
        owners, i = ranges(hidden.lengths)
        n, m = hidden.lengths[owners].astype(np.int64), observed.lengths[owners].astype(np.int64)
        longest = min(longest, int((m - n).max()) + 1)
        # Only the places from which the rest of the pair can still be covered.
        lows, highs = np.maximum(i, m - longest * (n - i)), np.minimum(longest * i, m - (n - i))
        widths, before = highs - lows + 1, offsets_of(observed.lengths)[owners]
        _make_room(140.0 * longest * widths.sum())
        firsts = offsets_of(widths)
        lows, highs = (np.append(ends + before, len(observed.ids)) for ends in (lows, highs))
        tokens, starts = ranges(widths)
        starts += lows[tokens]
        columns, runs = [], np.zeros(len(observed.ids), np.int64)
        for length in range(1, longest + 1):
            # Each run of observed symbols is numbered by a shorter run and one more symbol.
            runs = number_keys(runs[: len(runs) - (length > 1)] << 32 | observed.ids[length - 1 :])[
                0
            ]
            ends = starts + length
            tails = np.flatnonzero((lows[tokens + 1] <= ends) & (ends <= highs[tokens + 1]))
            heads = (firsts[tokens + 1] + ends - lows[tokens + 1])[tails]
            keys = runs[starts[tails]] * longest + length - 1
            columns.append(
                (tails, heads, keys << 31 | hidden.ids[tokens[tails]], tails * 0 + length)
            )
        self._tails, self._heads, keys, lengths = map(np.concatenate, zip(*columns, strict=True))
        self._n_nodes = int(firsts[-1]) + 1
        self._entry_of, examples = number_keys(keys)
        self.sources: Ids = hidden.ids[tokens[self._tails[examples]]]
        """The hidden symbol of each entry, as a number."""
        sounds = [observed.words[symbol] for symbol in observed.ids.tolist()]
        spans = starts[self._tails[examples]].tolist(), lengths[examples].tolist()
        self.entries: list[Entry] = [
            (hidden.words[source], tuple(sounds[start : start + length]))
            for source, start, length in zip(self.sources.tolist(), *spans, strict=True)
        ]

    def expected_counts(self, probs: Floats) -> tuple[Floats, float]:
        shares, log_prob = self._dag(probs).posteriors(by_label=True)
        return sums_by(self._entry_of, shares), log_prob

    def best(self, probs: Floats) -> tuple[list[Entry], float] | None:
        for edges, log_prob in labelled_paths(self._dag(probs)):
            return [self.entries[entry] for entry in self._entry_of[edges].tolist()], log_prob
        return None

    def _dag(self, probs: Floats) -> Dag:
        with np.errstate(divide="ignore"):
            weights = np.log(probs)[self._entry_of]
        return Dag.of(self._n_nodes, self._tails, self._heads, weights, _make_room)


def _make_room(n_bytes: float) -> None:
    require_memory(n_bytes, "segmenting these pairs", "Give shorter pairs, or fewer.")
