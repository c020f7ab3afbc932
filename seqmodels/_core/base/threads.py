"""The one way to run threads: a pool made for the call, and results in order.

A pool that outlived its call would hang in a forked child.
"""

import numbers
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import cache
from itertools import chain, islice
from typing import TypeVar

from seqmodels._core.base.cgroups import cpu_quota
from seqmodels._core.base.pool import Pool
from seqmodels.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_quota = cache(cpu_quota)  # reading it costs more than a small job does


def thread_count(threads: int | None) -> int:
    """The number of threads to use; None means every core that the process may keep busy."""
    if threads is None:
        if not hasattr(os, "sched_getaffinity"):
            return os.cpu_count() or 1
        n_cores = len(os.sched_getaffinity(0))
        return min(n_cores, _quota() or n_cores)
    if type(threads) is bool or not isinstance(threads, numbers.Integral) or threads < 1:
        raise InputError(f"threads is {threads!r}; it must be 1 or more, or None for all cores.")
    return min(int(threads), 1024)


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None
) -> Iterator[Result]:
    """Like `map`, on several threads, and never more than a few items ahead of the caller."""
    n_threads = thread_count(threads)
    items = iter(items)
    first_two = list(islice(items, 2)) if n_threads > 1 else []
    if len(first_two) < 2:
        yield from map(function, chain(first_two, items))
        return
    with closing(Pool(n_threads)) as pool:
        pending = deque(pool.submit(function, item) for item in first_two)
        del first_two
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * n_threads:
                yield pending.popleft()()
        while pending:
            yield pending.popleft()()


def chunked_map(
    function: Callable[[Item], Result], items: Sequence[Item], size: int, threads: int | None
) -> Iterator[Result]:
    """`ordered_map` for small items, which a thread takes `size` at a time."""
    chunks = (items[first : first + size] for first in range(0, len(items), size))
    return chain.from_iterable(
        ordered_map(lambda chunk: list(map(function, chunk)), chunks, threads)
    )


def run_all(function: Callable[[Item], object], items: Iterable[Item], threads: int | None) -> None:
    """Call `function` on each item, for what it writes."""
    deque(ordered_map(function, items, threads), maxlen=0)


def one_ahead(items: Iterator[bytes]) -> Iterator[bytes]:
    """The same items, each made on another thread while the caller has the one before."""
    with closing(Pool(1)) as pool:
        coming = pool.submit(next, items, b"")
        while item := coming():
            coming = pool.submit(next, items, b"")
            yield item
