"""How each job grows with ten times the input, and how long Ctrl-C might have to wait."""

import signal
import sys
import time

from benchmarks.harness import best_times, duration, heading, row, times
from benchmarks.jobs import JOBS, Job

SCALE = 3


def time_and_longest_wait(job: Job) -> tuple[float, float]:
    """Python runs a timer's handler wherever it would raise KeyboardInterrupt."""
    start = last = time.perf_counter()
    longest = 0.0

    def note(*_: object) -> None:
        nonlocal last, longest
        longest, last = max(longest, time.perf_counter() - last), time.perf_counter()

    signal.signal(signal.SIGALRM, note)
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    job()
    signal.setitimer(signal.ITIMER_REAL, 0)
    note()
    return last - start, longest


def main(*names: str) -> None:
    heading("Growth, all cores", ["Job", "Time", "With ten times the input", "Ratio", "Ctrl-C"])
    for name in names or JOBS:
        [small] = best_times(JOBS[name](SCALE), seconds=0, rounds=2)
        large, wait = time_and_longest_wait(JOBS[name](10 * SCALE))
        row(name, duration(small), duration(large), times(large / small), duration(wait))


if __name__ == "__main__":
    main(*sys.argv[1:])
