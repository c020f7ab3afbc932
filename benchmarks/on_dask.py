"""Dask workers on this machine against local threads; and what an iteration moves."""

import filecmp
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil
from distributed import Client, LocalCluster

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import duration, heading, row, run_seqmodels, times
from seqmodels.align.checkpoint import Passes
from seqmodels.runtime.remote import RemoteShards


@contextmanager
def workers(n: int) -> Iterator[Client]:
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=n, **options) as cluster, Client(cluster) as client:
        yield client


def against_threads(work: workloads.Corpus, models: list[str]) -> None:
    columns = [
        "--model",
        "Two threads",
        "Two workers (the client's memory)",
        "Cost",
        "Lines that differ",
    ]
    heading(f"{work.name}, file to links", columns)
    here, there = (work.path.with_suffix(ending) for ending in (".here", ".there"))
    with workers(2) as client:
        for model in models:
            job = "align", work.path, "--model", model, "-o"
            local = run_seqmodels(*job, here, "--threads", 2, repeats=1)
            spread = run_seqmodels(*job, there, "--scheduler", client.scheduler.address, repeats=1)
            lines = zip(*(path.read_bytes().splitlines() for path in (here, there)), strict=True)
            row(
                model,
                local,
                spread,
                times(spread.seconds / local.seconds),
                sum(a != b for a, b in lines),
            )


def whole_job(work: workloads.Corpus, n_workers: int) -> None:
    """The scheduler runs in this process, and the client in one of its own."""
    here, there = (work.path.with_suffix(ending) for ending in (".here", ".there"))
    run_seqmodels("align", work.path, "-o", here, repeats=1)
    with workers(n_workers) as client:
        before = counters(client)
        job = "align", work.path, "-o", there, "--scheduler", client.scheduler.address
        run = run_seqmodels(*job, repeats=1)
        sent, scheduler, theirs = counters(client) - before
    share = run.cpu_seconds / (run.cpu_seconds + scheduler + theirs)
    own = f"{duration(run.cpu_seconds)} ({share:.1%})"
    is_same = filecmp.cmp(here, there, shallow=False)
    row(run, megabytes(sent), duration(theirs), duration(scheduler), own, is_same)


def one_iteration(path: Path, kind: type, client: Client) -> None:
    """The last one. What follows the shards' own steps, or runs here, is serial."""
    passes, sums = [], []
    usual_pass, usual_steps = Passes.next, RemoteShards._on_each

    def watched_pass(*arguments: object) -> object:
        before = counters(client)
        result = usual_pass(*arguments)
        after = counters(client)
        passes.append((*(after - before), after[2] - sums[-1]))
        return result

    def watched_steps(*arguments: object) -> object:
        results = usual_steps(*arguments)
        sums.append(counters(client)[2])
        return results

    with (
        patch.object(Passes, "next", watched_pass),
        patch.object(RemoteShards, "_on_each", watched_steps),
    ):
        kind.train(sm.Bitext.read(path, client=client), 2, client=client)
    sent, own, theirs, adding = passes[-1]
    cpu = map(duration, (theirs - adding, adding, own))
    share = (adding + own) / (theirs + own)
    row(kind.__name__, len(client.nthreads()), megabytes(sent), *cpu, f"{share:.0%}")


def counters(client: Client) -> np.ndarray:
    """The bytes that this machine has sent, and the CPU time of this process and of the workers."""
    theirs = sum(client.run(time.process_time).values())
    return np.array([psutil.net_io_counters().bytes_sent, time.process_time(), theirs])


def megabytes(n_bytes: float) -> str:
    return f"{n_bytes / 1e6:,.0f} MB"


def main(*models: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        work = workloads.corpus("Hansards 200k", Path(scratch))
        against_threads(work, list(models) or ["joint", "hmm", "ibm1", "ibm2"])
        large = work.copies(8)
        cpu = ["Workers' CPU", "Scheduler's", "Client's (its share)"]
        heading(f"{large.name}, four workers", ["Client", "Moved", *cpu, "Same links"])
        whole_job(large, 4)
        cpu = ["E-steps' CPU", "Adding up", "Client and scheduler", "Serial share"]
        heading(f"One iteration on {work.name}", ["Model", "Workers", "Moved", *cpu])
        for n in (2, 4):
            with workers(n) as client:
                for kind in (sm.Aligner, sm.IBM1):
                    one_iteration(work.path, kind, client)


if __name__ == "__main__":
    main(*sys.argv[1:])
