"""One way to run a job, whether on this machine or on a cluster.

A job asks its `Workers` to `spread` the data into shards, and then maps a step over them and adds
up the results. On `OneMachine` the only shard is the data itself, and nothing is copied.
`dask.Cluster` has a shard on each worker.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

from seqmodels._core.base.arrays import Offsets
from seqmodels._core.base.threads import ordered_map
from seqmodels.runtime.progress import Advance, scaled

Item = TypeVar("Item", bound=Sized)
Result = TypeVar("Result")

Arguments: TypeAlias = Callable[[], tuple[Any, ...]]
"""Makes a call's arguments, when they are about to be used or sent."""
Shard: TypeAlias = Callable[[Callable[..., Any], Arguments], Callable[[Advance], Any]]
"""Takes a call to make on the shard's state, and returns the way to get its result."""


class Shardable(NamedTuple):
    """Rows of data that can be cut anywhere, and joined again on a worker."""

    costs: Offsets
    """The running cost, at the start of each row and at the end."""
    cut: Callable[[int, int], Any]
    join: Callable[[Sequence[Any]], Any]
    whole: Any
    """All the rows, in the form that `join` returns."""


class Shards:
    """The states that `Workers.spread` made, one for each shard of the data."""

    def __init__(self, shards: Sequence[Shard]) -> None:
        self._shards = shards

    def __len__(self) -> int:
        return len(self._shards)

    def map(
        self,
        work: Callable[..., Result],
        *shared: Any,
        own: Callable[[int], tuple[Any, ...]] = lambda _: (),
        advance: Advance,
    ) -> Iterator[Result]:
        """For shard k, in order: `work(state, *own(k), *shared, advance)`.

        `work` reports shares of its shard, and `advance` gets shares of all the data.
        """

        def start(k: int) -> Callable[[Advance], Any]:
            return self._shards[k](work, lambda: (*own(k), *shared))

        numbers = range(len(self))
        for finish in (
            ordered_map(start, numbers, len(self)) if numbers[1:] else map(start, numbers)
        ):
            yield finish(advance)


class Workers(Protocol):
    """The machines that one job runs on."""

    n_workers: int

    def spread(self, data: Shardable, make: Callable[..., Any], *arguments: Any) -> Shards:
        """Give each worker a shard, to keep as `make(shard, first_row, threads, *arguments)`."""

    def stream(
        self, work: Callable[..., Result], shared: Any, items: Iterable[Item], advance: Advance
    ) -> Iterator[tuple[Item, Result]]:
        """Each item with `work(shared, item, threads, advance)`, in order.

        `work` reports shares of its item, and `advance` gets numbers of rows.
        """


class OneMachine:
    """This process as the only worker. Work runs in the caller's thread, on the caller's arrays."""

    n_workers = 1

    def __init__(self, threads: int | None) -> None:
        self._threads = threads

    def spread(self, data: Shardable, make: Callable[..., Any], *arguments: Any) -> Shards:
        state = make(data.whole, 0, self._threads, *arguments)
        return Shards([lambda work, given: partial(work, state, *given())])

    def stream(
        self, work: Callable[..., Result], shared: Any, items: Iterable[Item], advance: Advance
    ) -> Iterator[tuple[Item, Result]]:
        for item in items:
            yield item, work(shared, item, self._threads, scaled(advance, len(item)))
