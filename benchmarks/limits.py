"""This machine's limits on one thread, and the share that the kernels reach. x86-64 only."""

import ctypes
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import best_times, heading, row
from seqmodels._core.base.scratch import aligned
from seqmodels.corpus.bitext import sides_of

SWEEPS = {"Viterbi": 1, "likelihood": 1, "posteriors": 2, "Baum-Welch": 2}
# For each direction: three convolutions of 15 jumps (forward, back, counting), and 8 more products.
JOINT_PRODUCTS = 2 * (3 * 15 + 8)


def probe(scratch: Path) -> dict[str, float]:
    """Nanoseconds for one of each thing."""
    flags = "-O2", "-march=native", "-fno-tree-vectorize", "-shared", "-fPIC"
    subprocess.run(
        ["cc", *flags, Path(__file__).with_suffix(".c"), "-o", scratch / "so"], check=True
    )
    library, n = ctypes.CDLL(scratch / "so"), 1 << 24
    table, ids = aligned((256, 256), True), np.random.default_rng(0).permutation(np.int32(256))
    table[:], ids = 0, ids.astype(np.int32)
    calls = {
        "multiply-add": (library.multiply_add,),
        "add-max": (library.add_max,),
        "step": (library.step,),
        "cache": (library.stream, table.ctypes, ctypes.c_int64(table.size)),
        "gather-scatter": (library.gather_scatter, ids.ctypes, table.ctypes, table[1].ctypes),
    }
    timed = [partial(call, ctypes.c_int64(n), *more) for call, *more in calls.values()]
    seconds = best_times(*timed, lambda: np.ones(n), seconds=3)
    return {name: 1e9 * s / n for name, s in zip([*calls, "fresh memory"], seconds, strict=True)}


def hmm_cell(costs: dict[str, float], job: str, n_states: int, shape: str) -> str:
    arcs, sweeps = n_states**2, SWEEPS[job]
    limits = {
        "arithmetic": arcs
        * (costs["add-max"] if job == "Viterbi" else costs["multiply-add"])
        * (sweeps + (job == "Baum-Welch")),
        # One long sequence waits for each step, and shares no load of the table with another.
        "latency": costs["step"] * sweeps * (shape == "long"),
        "cache": costs["cache"] * arcs * sweeps * (shape == "long" and n_states == 256),
        "memory": costs["fresh memory"] * n_states * (job == "posteriors"),
    }
    rows, (name, limit) = (
        workloads.grid_sequences(n_states, shape),
        max(limits.items(), key=lambda i: i[1]),
    )
    work = partial(workloads.grid_job, workloads.random_hmm(n_states), job, list(rows), 1)
    return f"{limit * rows.size / 1e9 / best_times(work, seconds=0.5)[0]:.0%} of {name}"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        costs = probe(Path(scratch))
        corpus = sm.Bitext.read(workloads.corpus("Hansards 200k", Path(scratch)).path)
    heading("Nanoseconds for one, in float64", list(costs))
    row(*(f"{cost:.3g}" for cost in costs.values()))
    heading(
        "Our share of the tightest limit", ["Job", *(f"{n} states" for n in workloads.GRID_STATES)]
    )
    for job in SWEEPS:
        for shape in ("long", "batch"):
            row(f"{job}, {shape}", *(hmm_cell(costs, job, n, shape) for n in workloads.GRID_STATES))
    heading("One iteration on Hansards 200k, in ns a cell", ["Model", "Limit", "Ours", "Share"])
    limits = {
        sm.IBM1: costs["gather-scatter"],
        sm.Aligner: JOINT_PRODUCTS * costs["multiply-add"] / 2,
    }
    for kind, limit in limits.items():
        few, many = best_times(
            *(partial(kind.train, corpus, n, threads=1) for n in (1, 5)), rounds=2
        )
        ours = 1e9 * (many - few) / 4 / sides_of(corpus).cells().sum()
        row(kind.__name__, f"{limit:.2f}", f"{ours:.2f}", f"{limit / ours:.0%}")


if __name__ == "__main__":
    main()
