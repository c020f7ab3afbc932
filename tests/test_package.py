"""The package as a whole: imports, forks and limits on memory."""

import multiprocessing
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import seqmodels as sm
from benchmarks import workloads
from seqmodels.runtime import memory

ROOT = Path(__file__).parents[1]


def python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)


def test_importing_brings_in_nothing_heavy():
    loaded = python("import seqmodels, sys; print(*sys.modules)").stdout.split()
    assert "numpy" in loaded
    assert not {"scipy", "matplotlib", "tqdm", "click", "distributed"} & set(loaded)


def test_an_unbuilt_tree_says_how_to_build_it(tmp_path):
    shutil.copytree(
        ROOT / "seqmodels", tmp_path / "seqmodels", ignore=shutil.ignore_patterns("*.so")
    )
    assert "pip install -e ." in python("import seqmodels", cwd=tmp_path).stderr


def test_every_compiled_module_has_a_stub():
    core = ROOT / "seqmodels/_core"
    kernels = {path.with_suffix("") for path in core.rglob("*.pyx")}
    assert kernels
    assert kernels == {path.with_suffix("") for path in core.rglob("*.pyi")}


def threaded_work():
    hmm, pairs = workloads.random_hmm(45), workloads.made_up_pairs(2000)
    likelihoods = hmm.log_likelihood_batch(workloads.random_symbols(2000, 25), threads=2)
    scores = sm.Aligner.train(pairs, 1, threads=2).align_batch(pairs, threads=2).scores
    return np.concatenate([likelihoods, scores])


@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_work_after_a_fork():
    expected = threaded_work()
    context = multiprocessing.get_context("fork")
    child = context.Process(target=lambda: sys.exit(not np.array_equal(threaded_work(), expected)))
    child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0


@pytest.mark.parametrize(
    ("membership", "folder", "limit_file", "used"),
    [
        ("0::/jobs/one", "jobs", "memory.max", "anon"),
        ("4:memory:/jobs", "memory/jobs", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_a_containers_limit_counts(membership, folder, limit_file, used, tmp_path, write):
    (tmp_path / folder).mkdir(parents=True)
    write(f"{folder}/{limit_file}", "1000\n")
    write(f"{folder}/memory.stat", f"{used} 300\nfile 500\n")
    assert list(memory._containers(tmp_path, write("cgroup", membership))) == [700]


def test_the_demo_aligns_its_own_text_and_a_users(write):
    def demo(*files):
        command = [sys.executable, ROOT / "examples/demo.py", *files]
        return subprocess.check_output(command, encoding="utf-8")

    assert "cook → cuisinier" in demo()
    assert "one → eins" in demo(write("en", "one two\none\n"), write("de", "eins zwei\neins\n"))
