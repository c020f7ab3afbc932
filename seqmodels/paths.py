"""The shared search for next-best paths, within the memory that there is."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

from seqmodels._core.graph.kbest import Graph, PathFinder
from seqmodels.checks import whole_number
from seqmodels.runtime.memory import memory_guard, require_memory

Found = TypeVar("Found")

_ALWAYS_FEW = 20  # so many take less room than the search for them
_REMEDY = "Ask for fewer paths, or iterate with the paths method."


def lazy_paths(graph: Graph) -> PathFinder:
    return PathFinder(graph, memory_guard("the search for further paths", _REMEDY))


def best_few(
    paths: Callable[[], Iterator[Found]],
    k: int,
    size: Callable[[], int],
    log_most: Callable[[], float],
) -> list[Found]:
    """The first `k`. `size` tells how many numbers a path holds, and `log_most` bounds how many
    paths there are: a huge `k` is fine if they are few.
    """
    if whole_number("k", k, least=0) > _ALWAYS_FEW and k * (each := 8 * size() + 400) > 1 << 25:
        k = int(min(k, math.exp(min(log_most(), 42)) * 1.001 + 1))
        require_memory(k * each, f"a list of {k:,} paths", _REMEDY)
    return list(islice(paths(), k))
