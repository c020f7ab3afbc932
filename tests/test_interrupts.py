"""Ctrl-C, in every kind of job. benchmarks/growth.py measures how soon it is heard."""

import signal
import subprocess
import sys
import time

import pytest

from benchmarks.jobs import JOBS
from seqmodels._core.base.threads import run_all


class CtrlC(KeyboardInterrupt):
    pass


def interrupt(*_):
    raise CtrlC


@pytest.mark.parametrize("name", JOBS)
def test_a_job_stops_and_can_run_again(name, monkeypatch):
    """Python drops what is raised in a finaliser, so the key is pressed until it is heard."""

    def keep_running(delay):
        try:
            signal.setitimer(signal.ITIMER_REAL, delay, 2)
            for _ in range(10_000):
                job()
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

    job, dropped = JOBS[name](1), []
    monkeypatch.setattr(sys, "unraisablehook", lambda failure: dropped.append(failure.object))
    handler = signal.signal(signal.SIGALRM, interrupt)
    try:
        for delay in (0.01, 0.05):
            with pytest.raises(CtrlC):
                keep_running(delay)
    finally:
        signal.signal(signal.SIGALRM, handler)
    places = [
        each if isinstance(each, str) else getattr(each, "__module__", "") for each in dropped
    ]
    assert [place for place in places if place.startswith("seqmodels")] == []
    assert job() is not None


def test_an_interrupt_at_any_line_of_the_pool_leaves_nothing_running():
    def interrupted_at(line):
        left, running = [line], set()

        def work(item):
            running.add(item)
            time.sleep(1e-4)
            running.remove(item)

        def trace(frame, event, _):
            is_closing = frame.f_code.co_name in ("close", "__exit__", "ordered_map")
            left[0] -= event == "line" and not is_closing
            return interrupt() if left[0] == 0 else trace

        sys.settrace(trace)
        try:
            run_all(work, range(7), 3)
        except CtrlC:
            return not running
        finally:
            sys.settrace(None)

    outcomes = [interrupted_at(line) for line in range(1, 200)]
    assert set(outcomes) == {True, None}


@pytest.mark.parametrize(
    "call",
    [
        "hmm.log_likelihood(row)",
        "hmm.log_likelihood_batch([row] * 2, threads=2)",
        "sm.dtw_matrix([row] * 3, threads=2)",
    ],
)
def test_it_stops_a_kernel_that_would_run_for_hours(call):
    code = f"""
import os, signal, threading, numpy as np, seqmodels as sm
hmm = sm.HMM(*(np.full(shape, 1 / 1500) for shape in (1500, (1500, 1500), (1500, 1))))
row = np.zeros(10_000_000, np.int32)
threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
{call}
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=120)
    assert done.returncode == -signal.SIGINT
