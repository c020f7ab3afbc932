"""The strings of a graph, each once, ranked by the sum over the paths that spell it.

A best-first search over prefixes. A prefix stands for all the nodes that it can lead to. Each node
has a bound on what any one string can still gain from it, so the first whole string to leave the
heap is the best one left. The bounds come from short searches of the same kind, last node first.
"""

import heapq
import math
from collections.abc import Callable, Hashable, Iterator
from functools import reduce
from itertools import count, islice
from typing import Any, NamedTuple

from seqmodels._core.graph.dag import Dag
from seqmodels.errors import TooLargeError
from seqmodels.runtime.memory import require_memory

_MOST_STEPS = 1_000_000  # between two strings, beyond a few for each edge
_MOST_PREFIXES_FOR_A_BOUND = 20


class _Ways(NamedTuple):
    """Several paths between the same two nodes: their sum, and the best with its labels."""

    total: float
    best: float
    trail: Any  # nested pairs, so that joining two costs nothing

    def then(self, other: "_Ways") -> "_Ways":
        return _Ways(self.total + other.total, self.best + other.best, (self.trail, other.trail))


_STAYING = _Ways(0, 0, ())
_Reached = dict[int, _Ways]


def distinct_paths(
    dag: Dag, symbol_of: Callable[[int], Hashable | None]
) -> Iterator[tuple[list[int], float]]:
    """For each string, best first: the labels of its best path, and its summed score."""
    search = _Search(*_moves(dag, symbol_of))
    for found in search.best_first(0):
        if isinstance(found, _Ways):
            yield _labels(found.trail), found.total
            search.n_steps = 0
        elif search.n_steps > _MOST_STEPS + 3 * dag.n_edges:
            raise TooLargeError(
                "too many strings lie close together to rank them exactly.\n"
                "Cut the input into shorter parts, or ask for paths that need not be distinct."
            )


class _Search:
    def __init__(self, moves: dict[int, dict[Hashable, _Reached]], endings: _Reached) -> None:
        self._moves, self._endings, self._bounds = moves, endings, dict[int, float]()
        self.n_steps = 0
        for node in sorted(moves, reverse=True)[:-1]:
            # Once the best prefix has come down to one node, that node's bound settles it.
            for found in islice(self.best_first(node), _MOST_PREFIXES_FOR_A_BOUND):
                if isinstance(found, _Ways) or len(found) == 1:
                    break
            self._bounds[node] = self._most(found)
        self.n_steps = 0

    def best_first(self, start: int) -> Iterator[_Reached | _Ways]:
        """Prefixes, as the nodes that they reach, and whole strings."""
        heap: list[tuple[float, int, _Reached | _Ways]] = []
        serial = count(0, -1)  # of two that tie, the later is the nearer to its end
        found: _Reached | _Ways = {start: _STAYING}
        while True:
            for longer in () if isinstance(found, _Ways) else self._after(found):
                heapq.heappush(heap, (-round(self._most(longer), 9), next(serial), longer))
            if not heap:
                return
            yield (found := heapq.heappop(heap)[2])

    def _after(self, prefix: _Reached) -> list[_Reached | _Ways]:
        following: dict[Hashable, _Reached] = {}
        ended: _Reached = {}
        for node, ways in prefix.items():
            if node in self._endings:
                _merge(ended, 0, ways.then(self._endings[node]))
            for symbol, reached in self._moves[node].items():
                self.n_steps += len(reached)
                for head, step in reached.items():
                    _merge(following.setdefault(symbol, {}), head, ways.then(step))
        return [*following.values(), *ended.values()]

    def _most(self, found: _Reached | _Ways) -> float:
        if isinstance(found, _Ways):
            return found.total
        return reduce(_log_add, (ways.total + self._bounds[node] for node, ways in found.items()))


def _moves(
    dag: Dag, symbol_of: Callable[[int], Hashable | None]
) -> tuple[dict[int, dict[Hashable, _Reached]], _Reached]:
    """From the start, and from each node that a symbol leads to: where each next symbol leads,
    and the ways to end with no more. Edges with no symbol are taken along the way.
    """
    arrays = dag.useful_edges()
    require_memory(700 * len(arrays[0]), "ranking the strings", "Give a shorter input.")
    moves: dict[int, dict[Hashable, _Reached]] = {0: {}}
    origins: dict[int, _Reached] = {0: {0: _STAYING}}
    for tail, head, weight, label in zip(*(array.tolist() for array in arrays), strict=True):
        symbol, step = symbol_of(label), _Ways(weight, weight, label)
        for origin, ways in origins[tail].items():
            if symbol is None:
                _merge(origins.setdefault(head, {}), origin, ways.then(step))
            else:
                _merge(moves[origin].setdefault(symbol, {}), head, ways.then(step))
        if symbol is not None and head not in moves:
            moves[head], origins.setdefault(head, {})[head] = {}, _STAYING
    return moves, origins.get(dag.n_nodes - 1, {})


def _merge(reached: _Reached, node: int, new: _Ways) -> None:
    if (old := reached.get(node)) is not None:
        top = old if old.best >= new.best else new
        new = _Ways(_log_add(old.total, new.total), top.best, top.trail)
    reached[node] = new


def _log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


def _labels(trail: Any) -> list[int]:
    labels, waiting = [], [trail]
    while waiting:
        part = waiting.pop()
        if isinstance(part, tuple):
            waiting += reversed(part)
        else:
            labels.append(part)
    return labels
