"""Refusing work that cannot fit, before anything is allocated."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from seqmodels._core.base import cgroups
from seqmodels.errors import TooLargeError

# Asking the system costs more than a small job does.
_ALWAYS_FITS = 32 << 20
# By the version of cgroups: the files with a limit, and what the system cannot take back. Files in
# tmpfs are shmem. Past memory.high, a process is slowed to a crawl.
_CGROUP_LIMITS = {1: ["memory.limit_in_bytes"], 2: ["memory.max", "memory.high"]}
_CGROUP_USES = {1: ["total_rss", "total_shmem"], 2: ["anon", "shmem"]}


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise TooLargeError unless `n_bytes` more can be had."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (free := available_memory()):
        raise too_large(n_bytes, free, what, remedy)


def memory_guard(what: str, remedy: str) -> Callable[[float], None]:
    """What a kernel calls before it takes so many more bytes."""
    return lambda n_bytes: require_memory(n_bytes, what, remedy)


def too_large(needed: float, free: float, what: str, remedy: str) -> TooLargeError:
    return TooLargeError(
        f"{what} needs about {format_size(needed)} of memory, and {format_size(free)} is free.\n"
        f"{remedy}"
    )


def affordable(count: int, item_size: int) -> int:
    """`count`, or as many items as fit in most of the free memory."""
    if count * item_size <= _ALWAYS_FITS:
        return count
    return min(count, int(0.8 * available_memory() / item_size))


def available_memory() -> int:
    """The bytes left under the tightest of the machine's, container's and process's limits."""
    limits = [sys.maxsize]
    for probe in (_machine, _containers, _address_space):
        # Each probe exists on some systems only.
        with contextlib.suppress(OSError, ValueError, KeyError, ImportError, AttributeError):
            limits.extend(probe())
    return max(min(limits), 0)


def return_freed_memory() -> None:
    """glibc keeps what threads have freed, and it would count beside the next large table."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):  # another C library
            _c_library().malloc_trim(0)


@cache
def _c_library() -> Any:
    import ctypes

    return ctypes.CDLL(None)


def format_size(n_bytes: float) -> str:
    if n_bytes >= 1e18:
        return "over a million TB"
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if n_bytes >= size:
            return f"{n_bytes / size:,.1f} {unit}"
    return f"{n_bytes:.0f} bytes"


def _fields(path: Path) -> dict[str, int]:
    rows = (line.replace(":", " ").split() for line in path.read_text().splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}


def _machine() -> Iterator[int]:
    yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    yield _fields(Path("/proc/meminfo"))["MemAvailable"] * 1024


def _containers(root: Path = cgroups.ROOT, membership: Path = cgroups.MEMBERSHIP) -> Iterator[int]:
    for version, folder in cgroups.folders("memory", root, membership):
        for name in _CGROUP_LIMITS[version]:
            with contextlib.suppress(OSError, ValueError):  # no such group, or a limit of "max"
                limit, used = int((folder / name).read_text()), _fields(folder / "memory.stat")
                yield limit - sum(used.get(field, 0) for field in _CGROUP_USES[version])


def _address_space() -> Iterator[int]:
    import resource

    for kind, used_field in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - _fields(Path("/proc/self/status"))[used_field] * 1024
