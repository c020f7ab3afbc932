"""The strings of a graph, each once, ranked by the sum over the paths that spell it.

A best-first search over prefixes. A prefix stands for all the nodes that it can lead to. What
any one string can still gain from a node is at most the best, over the next symbol, of the sum
over that symbol's edges; so the first whole string to leave the heap is the best one left.
"""

import heapq
import math
from collections.abc import Callable, Hashable, Iterator
from itertools import count
from typing import Any, NamedTuple

from seqmodels._core.dag import Dag
from seqmodels.errors import TooLargeError
from seqmodels.memory import require_memory

_MOST_STEPS = 3_000_000  # between two strings, beyond a few for each edge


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
    moves, endings = _moves(dag, symbol_of)
    bounds: dict[int, float] = {}
    for node in sorted(moves, reverse=True):
        options = [_total(reached, bounds) for reached in moves[node].values()]
        bounds[node] = max([*options, endings[node].total if node in endings else -math.inf])
    serial, n_steps = count(0, -1), 0  # of two that tie, the later is the nearer to its end
    heap: list[tuple[float, int, Any]] = [(0, next(serial), {0: _STAYING})]
    while heap:
        _, _, found = heapq.heappop(heap)
        if isinstance(found, _Ways):
            yield _labels(found.trail), found.total
            n_steps = 0
            continue
        following: dict[Hashable, _Reached] = {}
        ended: _Reached = {}
        for node, ways in found.items():
            if node in endings:
                _merge(ended, 0, ways.then(endings[node]))
            for symbol, reached in moves[node].items():
                n_steps += len(reached)
                for head, step in reached.items():
                    _merge(following.setdefault(symbol, {}), head, ways.then(step))
        for reached in following.values():
            heapq.heappush(heap, (-round(_total(reached, bounds), 11), next(serial), reached))
        for ways in ended.values():
            heapq.heappush(heap, (-round(ways.total, 11), next(serial), ways))
        if n_steps > _MOST_STEPS + 3 * dag.n_edges:
            raise TooLargeError(
                "too many strings lie close together to rank them exactly.\n"
                "Cut the input into shorter parts, or ask for paths that need not be distinct."
            )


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


def _total(reached: _Reached, bounds: dict[int, float]) -> float:
    total = -math.inf
    for node, ways in reached.items():
        total = _log_add(total, ways.total + bounds[node])
    return total


def _log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b))) if a > -math.inf else b


def _labels(trail: Any) -> list[int]:
    labels, waiting = [], [trail]
    while waiting:
        part = waiting.pop()
        if isinstance(part, tuple):
            waiting += reversed(part)
        else:
            labels.append(part)
    return labels
