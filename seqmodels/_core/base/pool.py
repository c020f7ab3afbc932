"""A pool of threads that Ctrl-C cannot deadlock.

`concurrent.futures` and `threading` take their locks in Python code, so an interrupt can leave one
held, and the pool then never shuts down. The queues and locks here are each a single call into C.
"""

import _thread
import atexit
import os
import threading
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

Result = TypeVar("Result")

_worker = threading.local()
_open_pools: set["Pool"] = set()


class _CancelledError(Exception):
    """Unwinds a kernel whose result nobody waits for any more."""


class Pool:
    """At most `n_threads` threads, which start as work comes. It must be closed."""

    def __init__(self, n_threads: int) -> None:
        self.is_closed, self._n_unstarted = False, n_threads
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._running: dict[int, _thread.LockType] = {}

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
        """Returns the way to wait for the call's result, once."""
        outcome: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()

        def job() -> None:
            try:
                raise_if_cancelled()
                outcome.put((function(*arguments), None))
            except BaseException as error:
                outcome.put((None, error))

        self._jobs.put(job)
        if self._n_unstarted:
            self._n_unstarted -= 1
            _open_pools.add(self)
            _thread.start_new_thread(self._serve, ())
        return partial(_result, outcome)

    def close(self) -> None:
        """Cancel what has not ended, and wait for it to stop."""
        self.is_closed = True
        self._jobs.put(None)
        for thread, lock in list(self._running.items()) if self in _open_pools else ():
            if thread != _thread.get_ident():
                with lock:
                    pass
        _open_pools.discard(self)

    def _serve(self) -> None:
        _worker.pool, self._running[_thread.get_ident()] = self, (lock := _thread.allocate_lock())
        with lock:
            while job := self._jobs.get():
                job()
                del job  # and so its arguments
            self._jobs.put(None)


def raise_if_cancelled() -> None:
    if (pool := getattr(_worker, "pool", None)) is not None and pool.is_closed:
        raise _CancelledError


def _result(outcome: SimpleQueue[tuple[Any, BaseException | None]]) -> Any:
    result, error = outcome.get()
    if error is None:
        return result
    try:
        raise error
    finally:
        del error  # or its traceback would hold it, and the work's memory, until a collection


@atexit.register
def _close_all() -> None:
    """No kernel may still be running while the interpreter is taken down."""
    for pool in list(_open_pools):
        pool.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_open_pools.clear)
