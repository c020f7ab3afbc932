"""A container's limits, on mock cgroup files."""

import os

import pytest

from seqmodels._core.base import cgroups, threads
from seqmodels.runtime import memory

V1, V2 = "3:cpu,cpuacct:/jobs/one\n4:memory:/jobs/one\n0::/\n", "0::/jobs/one\n"


@pytest.fixture
def mocked(tmp_path, write):
    def mock(membership, files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            write(name, f"{content}\n")
        return tmp_path, write("cgroup", membership)

    return mock


@pytest.mark.parametrize(
    ("membership", "folder", "limits", "stat"),
    [
        (V2, "jobs", {"max": 1000, "high": "max"}, "anon 300\nshmem 100"),
        (V2, "jobs/one", {"max": "max", "high": 1000}, "anon 300\nshmem 100"),
        (V2, ".", {"max": 2000, "high": 1000}, "anon 400"),
        (V1, "memory", {"limit_in_bytes": 1000}, "shmem 7\ntotal_rss 300\ntotal_shmem 100"),
    ],
)
def test_tmpfs_is_used_memory_and_the_cache_is_not(membership, folder, limits, stat, mocked):
    files = limits | {"stat": f"file 500\n{stat}"}
    paths = mocked(membership, {f"{folder}/memory.{name}": text for name, text in files.items()})
    assert min(memory._containers(*paths)) == 600


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        (V2, {"jobs/one/cpu.max": "max 100000"}, None),
        (V2, {"jobs/one/cpu.max": "800000 100000", "jobs/cpu.max": "250000 100000"}, 3),
        (V2, {"cpu.max": "1000 100000"}, 1),
        (V1, {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, None),
        (V1, {"cpu/jobs/cpu.cfs_quota_us": 100000, "cpu/jobs/cpu.cfs_period_us": 50000}, 2),
        (V1, {"cpu,cpuacct/cpu.cfs_quota_us": 4000, "cpu,cpuacct/cpu.cfs_period_us": 1000}, 4),
        ("nonsense", {}, None),
    ],
)
def test_the_tightest_cpu_quota_counts(membership, files, expected, mocked):
    assert cgroups.cpu_quota(*mocked(membership, files)) == expected


@pytest.mark.parametrize(("quota", "expected"), [(None, 64), (3, 3), (100, 64)])
def test_the_quota_caps_only_the_default_number_of_threads(quota, expected, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(threads, "_quota", lambda: quota)
    assert (threads.thread_count(None), threads.thread_count(8)) == (expected, 8)
