"""One way to run a job, whether on this machine or on a cluster.

A job asks its `Workers` to `spread` the data into shards, and then runs steps on them and adds up
the results. On `OneMachine` the only shard is the data itself, and nothing is copied. On a
cluster any step may be run again, so none may change what it is given.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

from seqmodels._core.base.arrays import Offsets
from seqmodels.runtime.progress import Advance, scaled, silent

Item = TypeVar("Item", bound=Sized)
Result = TypeVar("Result")

Own: TypeAlias = Callable[[int], tuple[Any, ...]]
"""The arguments that shard number k alone gets."""


class Context(NamedTuple):
    """The last argument of every step."""

    threads: int | None = None
    advance: Advance = silent
    """A step reports shares of its own shard, and its caller hears of shares of all the data."""


QUIET = Context()


class Shardable(NamedTuple):
    """Rows of data that can be cut anywhere, and joined again on a worker."""

    costs: Offsets
    """The running cost, at the start of each row and at the end."""
    grain: float
    """The cost of a piece that is small enough to send at once."""
    cut: Callable[[int, int], Any]
    join: Callable[[Iterable[Any]], Any]


class Recipe(NamedTuple):
    """How a worker comes by a shard: as `make(pieces, context)`."""

    make: Callable[[Any, Context], Any]
    pieces: Callable[[], Iterable[Any]]
    """This runs on the client, which sends them one by one."""
    share: float
    is_at_hand: Callable[[], bool] | None = None
    """A worker on which this is true is sent no pieces, and gives None in their place."""


def no_own(_: int) -> tuple[Any, ...]:
    return ()


class Shards(Protocol):
    """A state for each shard of some data. A step is `work(state, *shared, context)`."""

    @property
    def client(self) -> object:
        """The Dask client whose workers have them, or None if the only one is in this process."""

    def derived(
        self, work: Callable[..., Any], *shared: Any, own: Own = no_own, context: Context = QUIET
    ) -> "Shards":
        """Each result stays where it was made, as a state. `own` comes before `shared`."""

    def each(
        self, work: Callable[..., Result], *shared: Any, context: Context = QUIET
    ) -> Sequence[Result]:
        """The results, in order. They should be small."""

    def total(
        self,
        work: Callable[..., Any],
        add: Callable[[Any, Any], Any],
        finish: Callable[..., Result],
        *shared: Any,
        context: Context = QUIET,
    ) -> Result:
        """`finish(sum, *shared, context)`. Workers add the results up, in a fixed order."""

    def stream(
        self, work: Callable[..., Iterable[Result]], *shared: Any, context: Context = QUIET
    ) -> Iterator[Result]:
        """All that the steps yield, in order."""


class Workers(Protocol):
    """The machines that one job runs on."""

    def spread(
        self, whole: Any, shardable: Callable[[], Shardable], make: Callable[[Any, int], Any]
    ) -> Shards:
        """Give the workers shards of some data, to keep as `make(shard, its first row)`."""

    def stream(
        self, work: Callable[..., Result], shared: Any, items: Iterable[Item], context: Context
    ) -> Iterator[tuple[Item, Result]]:
        """Each item with `work(shared, item, context)`, in order.

        `work` reports shares of its item, and the caller hears of numbers of rows.
        """


def as_it_is(total: Any, *_: object) -> Any:
    """The `finish` that does nothing."""
    return total


class OneShard:
    """Steps run in the caller's thread, on the caller's arrays."""

    client = None

    def __init__(self, state: Any) -> None:
        self._state = state

    def derived(
        self, work: Callable[..., Any], *shared: Any, own: Own = no_own, context: Context = QUIET
    ) -> Shards:
        return OneShard(work(self._state, *own(0), *shared, context))

    def each(
        self, work: Callable[..., Result], *shared: Any, context: Context = QUIET
    ) -> Sequence[Result]:
        return [work(self._state, *shared, context)]

    def total(
        self,
        work: Callable[..., Any],
        add: Callable[[Any, Any], Any],
        finish: Callable[..., Result],
        *shared: Any,
        context: Context = QUIET,
    ) -> Result:
        return finish(work(self._state, *shared, context), *shared, context)

    def stream(
        self, work: Callable[..., Iterable[Result]], *shared: Any, context: Context = QUIET
    ) -> Iterator[Result]:
        yield from work(self._state, *shared, context)


class OneMachine:
    """This process as the only worker."""

    def spread(
        self, whole: Any, shardable: Callable[[], Shardable], make: Callable[[Any, int], Any]
    ) -> Shards:
        return OneShard(make(whole, 0))

    def stream(
        self, work: Callable[..., Result], shared: Any, items: Iterable[Item], context: Context
    ) -> Iterator[tuple[Item, Result]]:
        for item in items:
            own = context._replace(advance=scaled(context.advance, len(item)))
            yield item, work(shared, item, own)
