"""Shards on a Dask cluster.

Each shard has a home, the worker that keeps its states. The client knows how each state was made,
so when a shard has to move, its states are made again in the new home. The shards are fixed when a
job starts, and so is the order in which their results are added. Trouble thus changes no bit.
"""

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial, reduce
from itertools import chain, cycle, pairwise
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

import numpy as np

from seqmodels._core.base.arrays import spans
from seqmodels._core.base.threads import ordered_map
from seqmodels.runtime.cluster import Cluster, new_key
from seqmodels.runtime.parcels import StateLostError, keep, kept
from seqmodels.runtime.shards import (
    QUIET,
    Context,
    Item,
    Own,
    Recipe,
    Result,
    Shardable,
    Shards,
    no_own,
)
from seqmodels.runtime.spool import SpooledList

if TYPE_CHECKING:
    from distributed import Client

_GRAINS_PER_SHARD = 16
_ENOUGH_SHARDS = 64
_ITEMS_PER_FETCH = 6
_FAN_IN = 3  # the results that one worker adds up at a time


class RemoteWorkers:
    """The `Workers` of a Dask client."""

    def __init__(self, client: "Client") -> None:
        self.cluster = Cluster(client)
        self.n_workers = len(self.cluster.running())
        self.states: WeakSet[_State] = WeakSet()

    def n_shards(self, n_grains: float) -> int:
        """Large data has several for each worker, which those that join later can take over."""
        most_each = max(_ENOUGH_SHARDS // self.n_workers, 2)
        each = int(n_grains / _GRAINS_PER_SHARD / self.n_workers)
        return self.n_workers * min(max(each, 1), most_each)

    def ask_each(self, question: Callable[[], Result]) -> list[Result]:
        """The answers of the workers that are running."""

        def attempt() -> list[Result]:
            workers = self.cluster.running()
            return list(ordered_map(partial(self.cluster.ask, question), workers, len(workers)))

        return self.cluster.retried(attempt)

    def share_out(
        self, calls: Sequence[Callable[[], Result]], is_at_hand: Callable[[], bool]
    ) -> list[Result]:
        """Their results. The client makes a call itself for a worker that lacks what it needs."""
        homes = _Homes(self.cluster, len(calls))

        def attempt(k: int) -> Result:
            worker, _ = homes.of(k)
            is_able = self.cluster.ask(is_at_hand, worker)
            return self.cluster.ask(calls[k], worker) if is_able else calls[k]()

        jobs = [partial(attempt, k) for k in range(len(calls))]
        return list(ordered_map(self.cluster.retried, jobs, len(jobs)))

    def start(self, recipes: Sequence[Recipe], context: Context) -> Shards:
        homes = _Homes(self.cluster, len(recipes))
        states = [
            _State(self, homes, k, partial(_from_recipe, self.cluster, recipe, context.threads))
            for k, recipe in enumerate(recipes)
        ]
        return RemoteShards(self, homes, states, [each.share for each in recipes]).built(context)

    def spread(
        self, whole: Any, shardable: Callable[[], Shardable], make: Callable[[Any, int], Any]
    ) -> Shards:
        data = shardable()
        n_rows, total = len(data.costs) - 1, int(data.costs[-1])
        marks = np.linspace(0, total, self.n_shards(total / data.grain) + 1)[1:-1]
        # A cut after the last row that costs anything would leave a shard with no work.
        cuts = {cut for cut in data.costs.searchsorted(marks).tolist() if data.costs[cut] < total}
        recipes = []
        for first, stop in list(pairwise(sorted({0, *cuts, n_rows}))) or [(0, 0)]:
            costs = data.costs[first : stop + 1] - data.costs[first]
            runs = [(first + a, first + b) for a, b in spans(costs, data.grain)]
            share = int(costs[-1]) / max(total, 1)
            pieces = partial(_pieces, data.cut, runs)
            recipes.append(Recipe(partial(_joined, make, data.join, first), pieces, share))
        return self.start(recipes, QUIET)

    def stream(
        self, work: Callable[..., Result], shared: Any, items: Iterable[Item], context: Context
    ) -> Iterator[tuple[Item, Result]]:
        """`shared` reaches each worker only once."""
        cluster, sent = self.cluster, _Shared(self.cluster, (shared,))
        homes = _Homes(cluster, 2 * self.n_workers)  # one item travels while another is worked on

        def attempt(item: Item, k: int) -> tuple[Item, Result]:
            homes.balance()
            worker, n_threads = homes.of(k)
            call = partial(_on_item, work, Context(context.threads or n_threads))
            inputs = cluster.send(lambda: item, worker), *sent.futures(worker)
            return item, cluster.fetch(cluster.run(worker, call, *inputs))

        jobs = (partial(attempt, *job) for job in zip(items, cycle(range(len(homes)))))
        for item, result in ordered_map(cluster.retried, jobs, len(homes)):
            yield item, result
            context.advance(len(item))

    def release(self) -> None:
        for state in list(self.states):
            state.forget()


class _Homes:
    """Which worker has each shard."""

    def __init__(self, cluster: Cluster, n_shards: int) -> None:
        self._cluster, self._lock = cluster, threading.Lock()
        running = sorted(cluster.running())
        # Neighbours are added up first, so they start on one worker.
        self._workers = [running[k * len(running) // n_shards] for k in range(n_shards)]
        self.moves = [0] * n_shards

    def __len__(self) -> int:
        return len(self._workers)

    def of(self, shard: int) -> tuple[str, int]:
        """A worker that is running, and its threads."""
        running = self._cluster.running()
        with self._lock:
            if self._workers[shard] not in running:
                self._move(shard, running)
            return self._workers[shard], running[self._workers[shard]]

    def balance(self) -> None:
        """Give work to those that have joined, or have come back."""
        running = self._cluster.running()
        with self._lock:
            for shard, worker in enumerate(self._workers):
                load = Counter(self._workers)
                if worker not in running or load[worker] > min(load[w] for w in running) + 1:
                    self._move(shard, running)

    def _move(self, shard: int, running: Iterable[str]) -> None:
        self._workers[shard] = min(sorted(running), key=Counter(self._workers).__getitem__)
        self.moves[shard] += 1


class _Shared:
    """Arguments that the client sends once. The other workers get it from those that have it."""

    def __init__(self, cluster: Cluster, value: tuple[Any, ...]) -> None:
        self._cluster, self._value, self._lock = cluster, value, threading.Lock()
        self._future: Any = None

    def futures(self, worker: str) -> tuple[Any, ...]:
        """One for all of the arguments, unless there are none."""
        if not self._value:
            return ()
        with self._lock:
            if not _is_there(self._future):
                self._future = self._cluster.send(lambda: self._value, worker)
            return (self._future,)

    def forget(self) -> None:
        self._future = None


class _State:
    """Something that a shard's home keeps. `build(worker, threads)` gives its ticket's future."""

    def __init__(
        self, workers: RemoteWorkers, homes: _Homes, shard: int, build: Callable[[str, int], Any]
    ) -> None:
        self._homes, self._shard, self._build = homes, shard, build
        self._ticket: Any = None
        self._built_after, self._lock = 0, threading.Lock()
        workers.states.add(self)

    def ticket(self, worker: str, n_threads: int) -> Any:
        with self._lock:
            moves = self._homes.moves[self._shard]
            if self._built_after != moves or not _is_there(self._ticket):
                self.forget()
                self._ticket, self._built_after = self._build(worker, n_threads), moves
            return self._ticket

    def forget(self) -> None:
        self._ticket = None


class RemoteShards:
    """The `Shards` of a cluster."""

    def __init__(
        self, workers: RemoteWorkers, homes: _Homes, states: list[_State], shares: list[float]
    ) -> None:
        self._workers, self._homes, self._states, self._shares = workers, homes, states, shares
        self._cluster, self.client = workers.cluster, workers.cluster.client

    def built(self, context: Context) -> "RemoteShards":
        self._on_each(lambda k, *home: self._states[k].ticket(*home), context)
        return self

    def derived(
        self, work: Callable[..., Any], *shared: Any, own: Own = no_own, context: Context = QUIET
    ) -> "RemoteShards":
        sent = _Shared(self._cluster, shared)

        def build(k: int, worker: str, n_threads: int) -> Any:
            call, inputs = self._call(k, work, sent, context, worker, n_threads, own(k))
            return _kept_result(self._cluster, worker, call, *inputs)

        states = [
            _State(self._workers, self._homes, k, partial(build, k))
            for k in range(len(self._homes))
        ]
        result = RemoteShards(self._workers, self._homes, states, self._shares).built(context)
        sent.forget()
        return result

    def each(
        self, work: Callable[..., Result], *shared: Any, context: Context = QUIET
    ) -> Sequence[Result]:
        run = partial(self._run, work, _Shared(self._cluster, shared), context)
        return self._on_each(lambda *place: self._cluster.fetch(run(*place)), context)

    def total(
        self,
        work: Callable[..., Any],
        add: Callable[[Any, Any], Any],
        finish: Callable[..., Result],
        *shared: Any,
        context: Context = QUIET,
    ) -> Result:
        cluster, sent = self._cluster, _Shared(self._cluster, shared)
        results: dict[int, Any] = {}

        def result_of(k: int, worker: str, n_threads: int) -> Any:
            if not _is_there(results.get(k)):
                results[k] = self._run(work, sent, context, k, worker, n_threads)
            return results[k]

        def added(terms: Sequence[tuple[int, Any]]) -> tuple[int, Any]:
            shards, futures = zip(*terms, strict=True)
            worker, _ = self._homes.of(shards[0])
            return shards[0], cluster.run(worker, partial(_sum, add), *futures)

        def attempt() -> Result:
            terms = list(enumerate(self._on_each(result_of, QUIET if results else context)))
            while len(terms) > _FAN_IN:
                groups = [terms[k : k + _FAN_IN] for k in range(0, len(terms), _FAN_IN)]
                terms = list(ordered_map(added, groups, len(groups)))
            worker, n_threads = self._homes.of(0)
            last = partial(
                _finished, add, finish, len(terms), Context(context.threads or n_threads)
            )
            inputs = *(future for _, future in terms), *sent.futures(worker)
            total: Result = cluster.fetch(cluster.run(worker, last, *inputs))
            return total

        return cluster.retried(attempt)

    def stream(
        self, work: Callable[..., Iterable[Result]], *shared: Any, context: Context = QUIET
    ) -> Iterator[Result]:
        """The workers spool their results, so none waits for those before it."""
        spooled = self.derived(_spooled, work, *shared, context=context)
        nothing = _Shared(self._cluster, ())

        def items(job: tuple[int, int]) -> list[Result]:
            run = partial(spooled._run, partial(_items_from, job[1]), nothing, QUIET)
            found = spooled._on_shard(lambda *at: self._cluster.fetch(run(*at)), job[0])
            return list(found)

        sizes = enumerate(spooled.each(_size))
        jobs = ((k, first) for k, size in sizes for first in range(0, size, _ITEMS_PER_FETCH))
        yield from chain.from_iterable(ordered_map(items, jobs, 2))

    def _call(
        self,
        k: int,
        work: Callable[..., Any],
        shared: _Shared,
        context: Context,
        worker: str,
        n_threads: int,
        own: tuple[Any, ...] = (),
    ) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        """A step on shard k: the function to run in its home, and the futures that it takes."""
        call = partial(_step, work, own, Context(context.threads or n_threads))
        return call, (self._states[k].ticket(worker, n_threads), *shared.futures(worker))

    def _run(
        self,
        work: Callable[..., Any],
        shared: _Shared,
        context: Context,
        k: int,
        worker: str,
        n_threads: int,
    ) -> Any:
        call, inputs = self._call(k, work, shared, context, worker, n_threads)
        return self._cluster.run(worker, call, *inputs)

    def _on_each(self, action: Callable[[int, str, int], Result], context: Context) -> list[Result]:
        self._homes.balance()
        shards, results = range(len(self._homes)), []
        for k, result in enumerate(
            ordered_map(partial(self._on_shard, action), shards, len(shards))
        ):
            results.append(result)
            context.advance(self._shares[k])
        return results

    def _on_shard(self, action: Callable[[int, str, int], Result], k: int) -> Result:
        """`action(k, worker, its threads)`, as often as it takes."""

        def attempt() -> Result:
            try:
                return action(k, *self._homes.of(k))
            except StateLostError:
                self._homes.moves[k] += 1
                raise

        return self._cluster.retried(attempt)


def _is_there(future: Any) -> bool:
    return future is not None and future.status == "finished"


def _kept_result(cluster: Cluster, worker: str, make: Callable[..., Any], *inputs: Any) -> Any:
    """Have a worker keep what a call gives, and return the future of its ticket."""
    key = new_key()
    return cluster.run(worker, partial(keep, key, make), *inputs, key=key)


def _from_recipe(
    cluster: Cluster, recipe: Recipe, threads: int | None, worker: str, n_threads: int
) -> Any:
    context = Context(threads or n_threads)
    if recipe.is_at_hand and cluster.ask(recipe.is_at_hand, worker):
        return _kept_result(cluster, worker, partial(recipe.make, None, context))
    pieces = _kept_result(cluster, worker, SpooledList)
    coming = iter(recipe.pieces())
    with suppress(StopIteration):
        while True:  # a piece is cut only when it can leave
            piece = cluster.send(coming.__next__, worker)
            cluster.run(worker, _append, pieces, piece)
    make = cluster.send(lambda: recipe.make, worker)  # it may hold vocabularies
    return _kept_result(cluster, worker, partial(_made, context), make, pieces)


def _pieces(cut: Callable[[int, int], Any], runs: Iterable[tuple[int, int]]) -> Iterator[Any]:
    return (cut(*run) for run in runs)


# The rest runs on the workers.


def _append(ticket: str, piece: Any) -> None:
    kept(ticket).append(piece)


def _made(context: Context, make: Callable[[Any, Context], Any], ticket: str) -> Any:
    return make(kept(ticket), context)


def _joined(
    make: Callable[[Any, int], Any],
    join: Callable[[Iterable[Any]], Any],
    first_row: int,
    pieces: Iterable[Any],
    _: Context,
) -> Any:
    return make(join(pieces), first_row)


def _step(
    work: Callable[..., Any],
    own: tuple[Any, ...],
    context: Context,
    ticket: str,
    shared: tuple[Any, ...] = (),
) -> Any:
    return work(kept(ticket), *own, *shared, context)


def _sum(add: Callable[[Any, Any], Any], *terms: Any) -> Any:
    return reduce(add, terms)


def _finished(
    add: Callable[[Any, Any], Any],
    finish: Callable[..., Any],
    n_terms: int,
    context: Context,
    *terms_and_shared: Any,
) -> Any:
    total = reduce(add, terms_and_shared[:n_terms])
    return finish(total, *chain(*terms_and_shared[n_terms:]), context)


def _on_item(work: Callable[..., Any], context: Context, item: Any, shared: tuple[Any]) -> Any:
    return work(*shared, item, context)


def _spooled(state: Any, work: Callable[..., Iterable[Any]], *arguments: Any) -> SpooledList[Any]:
    return SpooledList(work(state, *arguments))


def _size(items: SpooledList[Any], _: Context) -> int:
    return len(items)


def _items_from(first: int, items: SpooledList[Any], _: Context) -> list[Any]:
    return [items[n] for n in range(first, min(first + _ITEMS_PER_FETCH, len(items)))]
