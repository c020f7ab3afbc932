"""Monotone alignments of hidden symbols with observed ones, and EM training over them."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from seqmodels._core.base.arrays import Floats, Offsets, Span, offsets_of, spans
from seqmodels._core.base.hashtable import number_keys
from seqmodels._core.base.threads import ordered_map
from seqmodels._core.channel.monotone import PairGraphs
from seqmodels._core.graph.dag import labelled_paths
from seqmodels.em import History, run_em
from seqmodels.formats.tokens import Piece
from seqmodels.runtime.memory import memory_guard
from seqmodels.runtime.progress import phase

Entry = tuple[str, tuple[str, ...]]
"""A hidden symbol, or "" for none, and what it emits."""

_CELLS_PER_CHUNK = 20_000
_make_room = memory_guard("lining up these pairs", "Give shorter pairs, or fewer.")


class Shape(NamedTuple):
    """How many symbols a hidden symbol may emit, and whether insertions are allowed."""

    shortest: int
    longest: int
    inserts: bool = False

    def fits(self, hidden: Sequence[str], observed: Sequence[str]) -> bool:
        n = len(hidden)
        return self.inserts or (n > 0 and self.shortest * n <= len(observed) <= self.longest * n)


class Pairings:
    """The alignment lattices of some pairs of strings, each of which must fit the shape.

    Arrays of probabilities follow the order of `entries`.
    """

    def __init__(
        self, hidden: Sequence[Sequence[str]], observed: Sequence[Sequence[str]], shape: Shape
    ) -> None:
        sources, sounds = Piece.of(hidden), Piece.of(observed)
        self.n_observed = len(sounds.ids)
        spare = int((sounds.lengths - shape.shortest * (sources.lengths - 1)).max())
        runs, spelled = _runs(sounds, max(1, min(shape.longest, spare)))
        self._graphs = PairGraphs(
            sources.ids,
            offsets_of(sources.lengths),
            runs,
            offsets_of(sounds.lengths),
            shape.shortest,
            shape.inserts,
            _make_room,
        )
        cells = (sources.lengths + 1.0) * (sounds.lengths + 1)
        self._chunks = spans(offsets_of(cells), _CELLS_PER_CHUNK)
        for chunk in self._chunks:
            self._graphs.dag(*chunk, None)
        numbers, self.sources = np.divmod(self._graphs.entries.in_order(), 1 << 32)
        names = ["", *sources.words]
        self.entries: list[Entry] = [
            (names[source], spelled(run))
            for source, run in zip(self.sources.tolist(), numbers.tolist(), strict=True)
        ]

    def learn(
        self,
        probs: Floats,
        normalized: Callable[[Floats], Floats],
        iterations: int,
        tolerance: float | None,
        threads: int | None,
        progress: bool,
    ) -> tuple[Floats, History]:
        """Run EM from `probs`. `normalized` turns expected counts into probabilities."""
        with phase("training", iterations, progress) as advance:

            def step(probs: Floats) -> tuple[Floats, float]:
                counts, log_prob = self.expected_counts(probs, threads)
                advance(1)
                return normalized(counts), log_prob

            return run_em(step, probs, self.n_observed, iterations, tolerance)

    def expected_counts(self, probs: Floats, threads: int | None = 1) -> tuple[Floats, float]:
        weights, counts, log_prob = _logs(probs), np.zeros(len(probs)), 0.0

        def count(chunk: Span) -> tuple[Floats, float]:
            return self._graphs.dag(*chunk, weights).posteriors(by_label=True)

        for more, score in ordered_map(count, self._chunks, threads):
            counts, log_prob = counts + more, log_prob + score
        return counts, log_prob

    def paths(self, probs: Floats) -> Iterator[tuple[list[Entry], float]]:
        """Yield the alignments of the first pair, best first."""
        for labels, log_prob in labelled_paths(self._graphs.dag(0, 1, _logs(probs))):
            yield [self.entries[label] for label in labels], log_prob

    def best_entries(self, probs: Floats, threads: int | None) -> list[int]:
        """Concatenate the Viterbi paths of all pairs, as indices of entries. Each must have one."""
        weights = _logs(probs)

        def best(chunk: Span) -> list[int]:
            return next(labelled_paths(self._graphs.dag(*chunk, weights)))[0]

        return [label for labels in ordered_map(best, self._chunks, threads) for label in labels]


def _logs(probs: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(probs)


def _runs(sounds: Piece, longest: int) -> tuple[Offsets, Callable[[int], tuple[str, ...]]]:
    """Number the substrings by length and position, and give a function that decodes a number.

    A number encodes the substring's length and the position of its first occurrence.
    """
    n = len(sounds.ids)
    _make_room(8.0 * (longest + 4) * n)
    if (longest + 1) * (n + 1) >> 31:
        raise MemoryError
    runs = np.zeros((longest + 1, n + 1), np.int64)
    for length in range(1, min(longest, n) + 1):
        last = sounds.ids[length - 1 :]
        numbers, firsts = number_keys(runs[length - 1, : len(last)] << 32 | last)
        runs[length, : len(last)] = firsts[numbers] * (longest + 1) + length

    def spelled(run: int) -> tuple[str, ...]:
        start, length = divmod(run, longest + 1)
        return tuple(sounds.words[each] for each in sounds.ids[start : start + length].tolist())

    return runs, spelled
