"""Talking to Dask workers that may retire, pause, die or join at any moment.

Dask waits for ever on a task that is bound to a worker that has gone or paused, and for half a
minute on a connection to one. So every request is watched, and given up with a `LostError`. Data
goes straight to and from the workers: the scheduler sees none of it.
"""

import contextlib
import importlib
import pickle
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from seqmodels._core.base.pool import raise_if_cancelled
from seqmodels.errors import InputError, SeqModelsError, warn
from seqmodels.runtime.parcels import LostError, Parcel

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result")

_POLL_SECONDS = 0.25
_WAIT_FOR_FIRST_WORKER_SECONDS = 15
_WAIT_FOR_WORKER_SECONDS, _WARN_AFTER_SECONDS = 60, 5
_MOST_CRASHES, _MOST_LOSSES = 4, 30


class ClusterError(SeqModelsError):
    """A Dask cluster cannot be reached, or cannot do the work.

    For example, the scheduler does not answer or has no workers, a worker has another version of
    seqmodels, or the same work is lost repeatedly.
    """


class _Worker(NamedTuple):
    status: str
    n_threads: int
    is_executing: bool


class Cluster:
    """A client's workers. Many threads may use it at once."""

    def __init__(self, client: "Client") -> None:
        if not all(hasattr(client, method) for method in ("scatter", "nthreads", "run")):
            raise InputError(f"client is {client!r}; it must be a dask.distributed.Client.")
        self.client = client
        self._checked: set[str] = set()
        self._seen: dict[str, _Worker] = {}
        self._seen_at, self._looking = -_POLL_SECONDS, threading.Lock()
        self._sending = threading.Semaphore(2)  # bounds the copies that the client holds
        self._turns: dict[str, threading.Lock] = defaultdict(threading.Lock)
        self._has_warned = False

    def running(self) -> dict[str, int]:
        """The threads of each worker that takes work, all known to have our version.

        If there is none, it waits for one.
        """
        started, demand = time.monotonic(), None
        while not (workers := self._usable()):
            # An adaptive cluster starts a worker only for a task that waits.
            demand = demand or self.client.submit(int, pure=False)
            self._complain(time.monotonic() - started)
            raise_if_cancelled()
            time.sleep(_POLL_SECONDS)
        return workers

    def send(self, value: Callable[[], Any], worker: str) -> Any:
        """The future of a value, which is made only when it can leave."""
        import asyncio

        options = {"workers": [worker], "direct": True, "hash": False, "timeout": 1}
        with self._sending:
            parcels = [Parcel(value())]
            # If it were broken off, the worker could be left with data that nobody would free.
            [future] = self._watched(
                lambda: asyncio.shield(self.client.scatter(parcels, **options)), worker
            )
        return future

    def run(
        self, worker: str, function: Callable[..., Any], *inputs: Any, key: str | None = None
    ) -> Any:
        """The finished future of a call with the values of some futures. It raises their errors.

        The function goes by way of the scheduler, so it should hold little data. A call uses all
        of its worker's threads, so calls there take turns.
        """

        def call(pickled: bytes, *parcels: Any) -> Any:  # nested, for a scheduler without us
            return pickle.loads(pickled)(*parcels)

        key, pickled = key or new_key(), pickle.dumps(Parcel(function))
        with self._turns[worker]:
            future = self.client.submit(call, pickled, *inputs, workers=[worker], key=key)
            error = self._watched(future.exception, worker, inputs)
        if error is not None or future.status != "finished":
            raise LostError(str(error or future.status), is_crash=error is not None)
        if future.type is not Parcel:
            self.fetch(future)
        return future

    def fetch(self, future: Any) -> Any:
        """A future's value."""
        parcel = self._watched(lambda: self.client.gather(future, direct=True), None, [future])
        return parcel.opened()

    def ask(self, question: Callable[[], Result], worker: str) -> Result:
        answer: Result = self.fetch(self.run(worker, question))
        return answer

    def retried(self, attempt: Callable[[], Result]) -> Result:
        n_crashes = n_losses = 0
        while True:
            try:
                return attempt()
            except LostError as error:
                n_crashes, n_losses = n_crashes + error.is_crash, n_losses + 1
                if n_crashes == _MOST_CRASHES or n_losses == _MOST_LOSSES:
                    raise ClusterError(
                        f"the cluster lost the same work {n_losses} times ({error}).\nSee the "
                        "workers' logs: they may be out of memory, or out of reach from here."
                    ) from None
            raise_if_cancelled()
            time.sleep(_POLL_SECONDS)  # for the scheduler to notice what is gone

    def _watched(
        self, start: Callable[[], Awaitable[Any]], worker: str | None, inputs: Sequence[Any] = ()
    ) -> Any:
        """The result of a request, unless its worker or one of its inputs drops out first."""
        import asyncio
        import concurrent.futures

        async def request() -> Any:
            return await start()  # on its own loop, a client's methods are coroutines

        self._require_open()
        pending = asyncio.run_coroutine_threadsafe(request(), self.client.loop.asyncio_loop)
        try:
            for n_polls in count():
                if concurrent.futures.wait([pending], _POLL_SECONDS).done:
                    break
                raise_if_cancelled()
                self._require_able(worker, patience=min(1 + n_polls, 16))
                if any(each.status != "finished" for each in inputs):
                    raise LostError("a worker has gone with its data")
            return pending.result()
        except (TimeoutError, KeyError, concurrent.futures.CancelledError) as error:
            raise LostError(repr(error)) from None
        except OSError as error:
            raise LostError(repr(error), is_crash=True) from None
        finally:
            pending.cancel()

    def _require_able(self, address: str | None, patience: int) -> None:
        """A paused worker still finishes what it has begun, and its memory may then fall."""
        workers = self._workers(patience)
        if address is None:
            return
        if (worker := workers.get(address)) is None:
            raise LostError(f"the worker {address} is gone", is_crash=True)
        if worker.status != "running" and not (worker.status == "paused" and worker.is_executing):
            raise LostError(f"the worker {address} is {worker.status.replace('_', ' ')}")

    def _workers(self, patience: int = 1) -> dict[str, _Worker]:
        """`Client.nthreads` would not tell which of them are paused or retiring.

        One who has waited long is content with an older answer, which spares the client work.
        """
        with self._looking:
            if time.monotonic() - self._seen_at > patience * _POLL_SECONDS / 2:
                self._require_open()
                try:
                    found = self.client.sync(self.client.scheduler.identity)["workers"]
                except (OSError, RuntimeError, AttributeError) as error:
                    raise ClusterError(f"the Dask scheduler no longer answers: {error}.") from None
                self._seen = {address: _worker_of(each) for address, each in found.items()}
                self._seen_at = time.monotonic()
            return self._seen

    def _usable(self) -> dict[str, int]:
        running = {a: w.n_threads for a, w in self._workers().items() if w.status == "running"}
        for worker in running.keys() - self._checked:
            with contextlib.suppress(LostError):
                self._check_version(worker)
        return {worker: n for worker, n in running.items() if worker in self._checked}

    def _check_version(self, worker: str) -> None:
        def version() -> str:  # nested, so that it reaches a worker that lacks the package
            return str(importlib.import_module("seqmodels").__version__)

        theirs = self._watched(
            lambda: self.client.run(version, workers=[worker], on_error="return"), worker
        ).get(worker)
        if theirs == version():
            self._checked.add(worker)
        elif isinstance(theirs, str | ImportError):
            has = f"seqmodels {theirs}" if isinstance(theirs, str) else "no working seqmodels"
            raise ClusterError(
                f"the worker {worker} has {has}, but this is {version()}.\n"
                "Install the same version on every worker, and restart them."
            )

    def _complain(self, seconds: float) -> None:
        """About having had no worker for so long."""
        problem, remedy = "the Dask scheduler has no workers", "Start some with `dask worker`."
        if any(worker.status == "paused" for worker in self._seen.values()):
            problem = "every Dask worker has paused, which they do when memory runs short"
            remedy = "Give them a higher --memory-limit, or start more."
        is_first = not (self._checked or self._seen)
        if seconds > (_WAIT_FOR_FIRST_WORKER_SECONDS if is_first else _WAIT_FOR_WORKER_SECONDS):
            raise ClusterError(f"{problem}.\n{remedy}")
        if seconds > _WARN_AFTER_SECONDS and not (is_first or self._has_warned):
            self._has_warned = True
            warn(f"{problem}. The job waits up to {_WAIT_FOR_WORKER_SECONDS} s. {remedy}")

    def _require_open(self) -> None:
        if self.client.status in ("closing", "closed"):
            raise ClusterError("the Dask client has been closed, or has lost its scheduler.")


def new_key() -> str:
    return f"seqmodels-{uuid.uuid4().hex}"


def _worker_of(identity: dict[str, Any]) -> _Worker:
    tasks = identity["metrics"].get("task_counts", {})
    return _Worker(identity["status"], identity["nthreads"], bool(tasks.get("executing")))
