"""Dask workers on this machine against local threads; and what an iteration moves."""

import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import psutil
from distributed import Client, LocalCluster

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import duration, heading, row, run_seqmodels, times
from seqmodels.corpus.bitext import sides_of
from seqmodels.runtime.shards import Shards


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
            local = run_seqmodels(*job, here, "--threads", 2, repeats=2)
            spread = run_seqmodels(*job, there, "--scheduler", client.scheduler.address, repeats=2)
            lines = zip(*(path.read_bytes().splitlines() for path in (here, there)), strict=True)
            row(
                model,
                local,
                spread,
                times(spread.seconds / local.seconds),
                sum(a != b for a, b in lines),
            )


def shard_sizes(dask_worker: object) -> int:
    states = [parcel.opened() for parcel in dask_worker.data.values()]
    corpora = [getattr(getattr(state, "_e_step", state), "_corpus", None) for state in states]
    return sum(corpus.target.n_tokens for corpus in corpora if corpus is not None)


def one_iteration(corpus: sm.Bitext, kind: type, client: Client) -> None:
    """Counters are read as each iteration starts, and the last but one is reported."""
    marks, usual = [], Shards.map

    def marked(*arguments: object, **options: object) -> Iterator[object]:
        held = client.run(shard_sizes).values()
        cpu = sum(client.run(time.process_time).values())
        marks.append((psutil.net_io_counters().bytes_sent, time.process_time(), cpu, held))
        return usual(*arguments, **options)

    with patch.object(Shards, "map", marked):
        kind.train(corpus, 4, client=client)
    sent, own, theirs = (
        after - before for before, after in zip(marks[-2][:3], marks[-1][:3], strict=True)
    )
    shares = " ".join(f"{n / sides_of(corpus).target.n_tokens:.0%}" for n in marks[-1][3])
    serial = f"{duration(own)} ({own / (own + theirs):.0%})"
    row(kind.__name__, len(marks[-1][3]), shares, f"{sent / 1e6:,.0f} MB", duration(theirs), serial)


def main(*models: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        work = workloads.corpus("Hansards 200k", Path(scratch))
        against_threads(work, list(models) or ["joint", "hmm", "ibm1", "ibm2"])
        corpus = sm.Bitext.read(work.path)
    columns = [
        "Model",
        "Workers",
        "Tokens held",
        "Moved",
        "Workers' CPU",
        "Client's CPU (serial share)",
    ]
    heading("One iteration", columns)
    for n in (2, 4):
        for kind in (sm.Aligner, sm.IBM1):
            with workers(n) as client:  # new ones, with no shard left from the job before
                one_iteration(corpus, kind, client)


if __name__ == "__main__":
    main(*sys.argv[1:])
