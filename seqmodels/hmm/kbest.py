"""The shared search for next-best paths, within the memory that there is."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

from seqmodels._core.kbest import Graph, PathFinder
from seqmodels.checks import whole_number
from seqmodels.memory import require_memory

Found = TypeVar("Found")

_REMEDY = "Ask for fewer paths, or iterate with the paths method."


def lazy_paths(graph: Graph) -> PathFinder:
    return PathFinder(
        graph, lambda n_bytes: require_memory(n_bytes, "the search for further paths", _REMEDY)
    )


def best_few(
    paths: Callable[[], Iterator[Found]], k: int, length: int, log_most: Callable[[], float]
) -> list[Found]:
    """The first `k`. A huge one is fine if `log_most` shows that there are few paths."""
    k, each = whole_number("k", k, least=0), 8 * length + 400
    if k * each > 1 << 25:
        k = int(min(k, math.exp(min(log_most(), 42)) * 1.001 + 1))
        require_memory(k * each, f"a list of {k:,} paths", _REMEDY)
    return list(islice(paths(), k))
