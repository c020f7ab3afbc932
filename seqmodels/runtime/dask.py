"""Where a job runs: on this machine, or on a Dask cluster."""

import contextlib
from collections.abc import Iterator
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple

from seqmodels._core.base.threads import thread_count
from seqmodels.runtime.cluster import Cluster, ClusterError
from seqmodels.runtime.remote import RemoteWorkers
from seqmodels.runtime.shards import OneMachine, Workers

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 5


class Resources(NamedTuple):
    """Where a long job runs, whether it shows a bar, and where it saves its passes."""

    threads: int | None = None
    progress: bool = False
    client: "Client | None" = None
    checkpoint: str | PathLike[str] | None = None

    @contextlib.contextmanager
    def workers(self) -> Iterator[Workers]:
        """This machine, or the client's workers, which keep nothing once the block has ended."""
        thread_count(self.threads)
        if self.client is None:
            yield OneMachine()
            return
        workers = RemoteWorkers(self.client)
        try:
            yield workers
        finally:
            workers.release()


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
        Cluster(client).running()  # its complaints should come before a long read
        yield client
