"""Running the same steps on Dask workers.

A worker keeps some state, such as a shard of a corpus, and is sent calls to make on it. The
client knows how to build each state again, so a lost worker costs only its own work. Data goes
straight between client and workers: the scheduler sees none of it.
"""

import contextlib
import importlib
import operator
import pickle
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import cycle, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqmodels._core.base.arrays import spans
from seqmodels._core.base.pool import raise_if_cancelled
from seqmodels._core.base.threads import ordered_map, thread_count
from seqmodels.errors import InputError, SeqModelsError
from seqmodels.runtime.progress import Advance, silent
from seqmodels.runtime.shards import (
    Arguments,
    Item,
    OneMachine,
    Result,
    Shard,
    Shardable,
    Shards,
    Workers,
)

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 5
_WAIT_FOR_WORKERS_SECONDS = 15
_ATTEMPTS = 4
_PIECES_PER_SHARD = 8  # the client holds one at a time


class ClusterError(SeqModelsError):
    """A Dask cluster cannot be reached, or cannot do the work.

    For example, the scheduler does not answer or has no workers, a worker has another version of
    seqmodels, or the same work is lost repeatedly.
    """


class Resources(NamedTuple):
    """Where a long job runs, and whether it shows a bar."""

    threads: int | None = None
    progress: bool = False
    client: "Client | None" = None

    @contextlib.contextmanager
    def workers(self) -> Iterator[Workers]:
        """This machine, or the client's workers, which keep nothing once the block has ended."""
        thread_count(self.threads)
        if self.client is None:
            yield OneMachine(self.threads)
            return
        cluster = Cluster(self.client, self.threads)
        try:
            yield cluster
        finally:
            cluster.release()


@contextlib.contextmanager
def connected(address: str | None) -> "Iterator[Client | None]":
    """A client of the scheduler at `address`, if there is one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ClusterError(
            "--scheduler needs Dask.\nRun: pip install 'dask[distributed]'"
        ) from None
    import logging
    import warnings

    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # we report what matters, once
    warnings.filterwarnings("ignore", module="distributed")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise ClusterError(
            f"cannot reach a Dask scheduler at {address}: {error}.\n"
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None
    with client:
        Cluster(client, None)  # its complaints should come before a long read
        yield client


class Cluster:
    """The `Workers` of a Dask client, for the length of one job."""

    def __init__(self, client: "Client", threads: int | None) -> None:
        if not all(hasattr(client, method) for method in ("scatter", "nthreads", "run")):
            raise InputError(f"client is {client!r}; it must be a dask.distributed.Client.")
        self.client, self._threads = client, None if threads is None else thread_count(threads)
        self._slots: list[_Slot] = []
        self._checked: set[str] = set()
        self._placing = threading.Lock()
        self.sending = threading.Semaphore(2)  # bounds the copies that the client holds
        self.n_workers = len(self._workers())

    def spread(self, data: Shardable, make: Callable[..., Any], *arguments: Any) -> Shards:
        n_rows, total = len(data.costs) - 1, int(data.costs[-1])
        cuts = np.searchsorted(data.costs, np.linspace(0, total, self.n_workers + 1)[1:-1])
        shards: list[Shard] = []
        # A cut after the last row that costs anything would leave a shard with no work.
        inner = {cut for cut in cuts.tolist() if 0 < data.costs[cut] < total}
        for first, stop in pairwise(sorted({0, *inner, n_rows})):
            costs = data.costs[first : stop + 1] - data.costs[first]
            runs = [(first + a, first + b) for a, b in spans(costs, costs[-1] / _PIECES_PER_SHARD)]
            pieces = [partial(data.cut, *run) for run in runs]
            slot = self._slot(partial(_made, make, data.join, first, arguments), pieces)
            shards.append(partial(_start, slot, int(costs[-1]) / total))
        return Shards(shards)

    def stream(
        self, work: Callable[..., Result], shared: Any, items: Iterable[Item], advance: Advance
    ) -> Iterator[tuple[Item, Result]]:
        """`shared` travels to each worker only once."""
        slots = [self._slot(partial(_paired, shared), []) for _ in range(self.n_workers)]

        def start(job: tuple[Item, _Slot]) -> tuple[Item, Callable[[], Any]]:
            return job[0], job[1].call(_on_item, lambda: (work, job[0]))

        for item, fetch in ordered_map(start, zip(items, cycle(slots)), 2 * len(slots)):
            yield item, fetch()
            advance(len(item))

    def place(self, slot: "_Slot") -> int:
        """Move a slot to the worker that has the fewest. Returns the threads to use there."""
        with self._placing:
            workers = self._workers()
            load = Counter(other.worker for other in self._slots if other is not slot)
            slot.worker = min(sorted(workers), key=load.__getitem__)
            return self._threads or workers[slot.worker]

    def release(self) -> None:
        for slot in self._slots:
            slot.release()

    def _slot(self, make: Callable[..., Any], pieces: Sequence[Callable[[], Any]]) -> "_Slot":
        self._slots.append(_Slot(self, make, pieces))
        return self._slots[-1]

    def _workers(self) -> dict[str, int]:
        """The threads of each worker, all known to have our version."""

        def version() -> str:  # nested, so that it reaches a worker that lacks the package
            return str(importlib.import_module("seqmodels").__version__)

        deadline = time.monotonic() + _WAIT_FOR_WORKERS_SECONDS
        try:
            while not (workers := dict(self.client.nthreads())) and time.monotonic() < deadline:
                raise_if_cancelled()
                time.sleep(0.1)
            new = [worker for worker in workers if worker not in self._checked]
            found = self.client.run(version, workers=new, on_error="return") if new else {}
        except (OSError, RuntimeError, AttributeError) as error:
            raise ClusterError(f"the Dask scheduler no longer answers: {error}.") from None
        if not workers:
            raise ClusterError("the Dask scheduler has no workers.\nStart some with `dask worker`.")
        for worker, theirs in found.items():
            if theirs == version():
                self._checked.add(worker)
            elif isinstance(theirs, str | ImportError):
                has = f"seqmodels {theirs}" if isinstance(theirs, str) else "no working seqmodels"
                raise ClusterError(
                    f"the worker {worker} has {has}, but this is {version()}.\n"
                    "Install the same version on every worker, and restart them."
                )
        return workers


class _Slot:
    """One state on some worker: `make(threads, *pieces)`."""

    def __init__(
        self, cluster: Cluster, make: Callable[..., Any], pieces: Sequence[Callable[[], Any]]
    ) -> None:
        self._cluster, self._make, self._pieces = cluster, make, pieces
        self._building = threading.Lock()
        self._state: Any = None
        self.worker = ""

    def call(
        self, work: Callable[..., Any], arguments: Arguments, failed: int = 0
    ) -> Callable[[], Any]:
        """Run `work(state, *arguments())`, and return the way to fetch its result."""

        def again(error: BaseException) -> Callable[[], Any]:
            raise_if_cancelled()
            if failed + 1 == _ATTEMPTS:
                raise ClusterError(
                    f"the cluster lost the same work {_ATTEMPTS} times ({error!r}).\n"
                    "See the workers' logs: they may be out of memory, or out of reach from here."
                ) from None
            time.sleep(0.3 * 2**failed)  # for the scheduler to notice what is gone
            return self.call(work, arguments, failed + 1)

        def fetch() -> Any:
            try:
                parcel = self._cluster.client.gather(future, direct=True)
            except _lost() as error:
                return again(error)()
            return parcel.opened()

        try:
            state, worker = self._built()
            with self._cluster.sending:
                sent = self._sent(_Parcel(partial(_call, work, arguments())), worker)
            future = self._finished(worker, sent, state)
        except _lost() as error:
            return again(error)
        return fetch

    def release(self) -> None:
        self._state = None

    def _built(self) -> tuple[Any, str]:
        with self._building:
            if self._state is None or self._state.status != "finished":
                threads = self._cluster.place(self)
                with self._cluster.sending:
                    make = self._sent(_Parcel(partial(self._make, threads)), self.worker)
                    pieces = [self._sent(_Parcel(piece()), self.worker) for piece in self._pieces]
                self._state = self._finished(self.worker, make, *pieces)
            return self._state, self.worker

    def _sent(self, parcel: "_Parcel", worker: str) -> Any:
        options = {"direct": True, "hash": False, "timeout": 2}
        return self._cluster.client.scatter([parcel], workers=[worker], **options)[0]

    def _finished(self, worker: str, *parcels: Any) -> Any:
        client = self._cluster.client
        future = client.submit(operator.call, *parcels, workers=[worker], pure=False)
        while True:
            try:
                error = future.exception(timeout=0.25)
            except TimeoutError:
                raise_if_cancelled()
                if worker not in client.nthreads():  # then a task bound to it would wait for ever
                    self._state = None
                    raise ConnectionError(f"the worker {worker} is gone") from None
                continue
            if error is not None or future.status != "finished":
                raise ConnectionError(str(error or future.status))
            return future


class _Parcel:
    """A value that Dask will not look into. Errors travel in one too, so any other is Dask's."""

    def __init__(self, value: Any, error: Exception | None = None) -> None:
        self._value, self._error = value, error

    def opened(self) -> Any:
        if self._error is not None:
            raise self._error
        return self._value

    def __call__(self, *parcels: "_Parcel") -> "_Parcel":
        try:
            return _Parcel(self._value(*(parcel.opened() for parcel in parcels)))
        except Exception as error:
            return _Parcel(None, error)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        buffers: list[pickle.PickleBuffer] = []
        data = cloudpickle.dumps((self._value, self._error), 5, buffers.append)
        return _unpacked, (data, [np.frombuffer(each.raw(), np.uint8) for each in buffers])


def _unpacked(data: bytes, buffers: list[NDArray[np.uint8]]) -> _Parcel:
    """Arrays come off the network at any address, and kernels need them aligned."""
    aligned = [each.copy() if each.ctypes.data % 8 else each for each in buffers]
    return _Parcel(*pickle.loads(data, buffers=aligned))


def _lost() -> tuple[type[BaseException], ...]:
    """What Dask raises when a worker, or its data, has gone."""
    import asyncio
    import concurrent.futures

    return OSError, KeyError, asyncio.CancelledError, concurrent.futures.CancelledError


def _start(
    slot: _Slot, share: float, work: Callable[..., Any], arguments: Arguments
) -> Callable[[Advance], Any]:
    """A `Shard` on a worker. Its progress shows all at once, when the result arrives."""
    fetch = slot.call(work, lambda: (*arguments(), silent))

    def finish(advance: Advance) -> Any:
        result = fetch()
        advance(share)
        return result

    return finish


def _made(
    make: Callable[..., Any],
    join: Callable[[Sequence[Any]], Any],
    first_row: int,
    arguments: tuple[Any, ...],
    threads: int,
    *pieces: Any,
) -> Any:
    return make(join(pieces), first_row, threads, *arguments)


def _call(work: Callable[..., Any], arguments: tuple[Any, ...], state: Any) -> Any:
    return work(state, *arguments)


def _paired(shared: Any, threads: int) -> tuple[Any, int]:
    return shared, threads


def _on_item(state: tuple[Any, int], work: Callable[..., Any], item: Any) -> Any:
    return work(state[0], item, state[1], silent)
