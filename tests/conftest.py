import os
import random
import signal
import subprocess
import sys
import tracemalloc
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import seqmodels as sm
from benchmarks import workloads
from seqmodels._core.base import dispatch
from tests.cli import forked

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# A job in the background ignores Ctrl-C, and so would the programs that the tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=["scalar", "avx2", "avx512"])
def simd(request):
    if request.param not in dispatch.LEVELS:
        pytest.skip(f"this processor has no {request.param}")
    before = dispatch.level()
    dispatch.use(request.param)
    yield request.param
    dispatch.use(before)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("SEQMODELS_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real corpora: set SEQMODELS_DATA")
    return Path(folder).resolve()


@pytest.fixture
def cli(tmp_path):
    """Runs the program in the test's own folder, and checks how it exits."""

    def run(*arguments, stdin=b"", status=0, env=None, **options):
        arguments = list(map(str, arguments))
        if env is None and not options and "--scheduler" not in arguments:
            done = forked.run(arguments, stdin, tmp_path, timeout=300)
        else:
            done = subprocess.run(
                [sys.executable, "-m", "seqmodels", *arguments],
                input=stdin,
                capture_output=True,
                cwd=tmp_path,
                env=os.environ | (env or {}),
                timeout=300,
                **options,
            )
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
        assert "Traceback" not in done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@pytest.fixture
def fuzz():
    """Runs seeded attempts on tiny inputs, and returns how many were refused with our own error.

    SEQMODELS_FUZZ=100 makes a hundred times as many.
    """

    def run(attempt, count):
        n_refused = 0
        tracemalloc.start()
        try:
            for seed in range(count * int(os.environ.get("SEQMODELS_FUZZ", 1))):
                try:
                    attempt(random.Random(seed))
                except sm.SeqModelsError as error:
                    assert "of memory" not in str(error), seed  # noqa: PT017
                    n_refused += 1
                assert tracemalloc.get_traced_memory()[1] < 100e6, seed
        finally:
            tracemalloc.stop()
        return n_refused

    return run


class MadeUp(NamedTuple):
    pairs: list[tuple[list[str], list[str]]]
    gold: list[list[tuple[int, int]]]

    def text(self, separator=" ||| "):
        return "".join(f"{' '.join(e)}{separator}{' '.join(f)}\n" for e, f in self.pairs)


@pytest.fixture(scope="session")
def made_up():
    """Word-for-word translations with some neighbours swapped, so the right links are known."""
    rng = np.random.default_rng(0)
    words = [
        list(dict.fromkeys("".join(rng.choice(list(letters), 6)) for _ in range(400)))[:300]
        for letters in ("abdegilm", "noprstué")
    ]
    weights = 1 / np.arange(3, 303)
    pairs, gold = [], []
    for length in rng.integers(1, 25, 1500):
        chosen = rng.choice(300, length, replace=False, p=weights / weights.sum())
        order = np.argsort(np.arange(length) + rng.normal(0, 0.5, length))
        pairs.append(([words[0][k] for k in chosen], [words[1][k] for k in chosen[order]]))
        gold.append(sorted((int(i), j) for j, i in enumerate(order)))
    return MadeUp(pairs, gold)


@pytest.fixture(scope="session")
def workload(data, tmp_path_factory):
    return cache(partial(workloads.corpus, scratch=tmp_path_factory.mktemp("corpora")))


@pytest.fixture(scope="module")
def local_cluster():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}
    with LocalCluster(n_workers=3, threads_per_worker=1, **options) as started:
        yield started
