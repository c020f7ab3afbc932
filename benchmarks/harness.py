"""Timing two things side by side, and printing their ratio."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple


def best_times(*calls: Callable[[], object], seconds: float = 1.0, rounds: int = 3) -> list[float]:
    """The least time of each call. They take turns, so that a noisy spell hits them all."""
    best = [float("inf")] * len(calls)
    for _ in range(rounds):
        for number, call in enumerate(calls):
            deadline = time.perf_counter() + seconds / rounds / len(calls)
            while True:
                start = time.perf_counter()
                call()
                best[number] = min(best[number], time.perf_counter() - start)
                if time.perf_counter() > deadline:
                    break
    return best


class Run(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float

    def __str__(self) -> str:
        return f"{duration(self.seconds)}, {self.megabytes:,.0f} MB"


# A child inherits its parent's peak memory, so a small process stands between the two.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_maxrss, used.ru_utime + used.ru_stime)
"""


def run_process(*command: object, repeats: int = 1) -> Run:
    """The least wall time and the most memory of a whole process."""
    arguments = [sys.executable, "-c", _MEASURE, *map(str, command)]
    runs = [map(float, subprocess.check_output(arguments).split()) for _ in range(repeats)]
    walls, peaks, cpus = zip(*runs, strict=True)
    return Run(min(walls), max(peaks) * (1 if sys.platform == "darwin" else 1024) / 1e6, min(cpus))


def run_seqmodels(*arguments: object, repeats: int = 3) -> Run:
    return run_process(sys.executable, "-m", "seqmodels", *arguments, "-q", repeats=repeats)


def heading(title: str, columns: Sequence[str]) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def times(ratio: float) -> str:
    return f"{ratio:,.{2 if ratio < 3 else 1 if ratio < 100 else 0}f}×"


def duration(seconds: float) -> str:
    unit, size = next((u for u in (("s", 1), ("ms", 1e-3)) if seconds >= u[1]), ("µs", 1e-6))
    return f"{seconds / size:,.{0 if seconds >= 100 * size else 1}f} {unit}"


def machine() -> str:
    from seqmodels._core.base import dispatch

    return f"{os.cpu_count()} cores, {dispatch.level()}, Python {sys.version.split()[0]}"
