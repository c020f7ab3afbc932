"""The Linux control groups, of version 1 or 2, through which a container limits this process."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path

ROOT, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def folders(controller: str, root: Path, membership: Path) -> Iterator[tuple[int, Path]]:
    """The version and folder of the process's group and of each above it. Some may not exist."""
    for line in membership.read_text().splitlines():
        _, controllers, name = line.split(":", 2)
        group = Path(name.lstrip("/"))
        for part in (group, *group.parents):
            if not controllers:
                yield 2, root / part
            elif controller in controllers.split(","):
                # Controllers that share a mount, as in cpu,cpuacct, mostly have a link each.
                mount = controller if (root / controller).exists() else controllers
                yield 1, root / mount / part


def cpu_quota(root: Path = ROOT, membership: Path = MEMBERSHIP) -> int | None:
    """The tightest quota of processor time, in cores, rounded up; or None if there is none."""
    quotas = []
    with contextlib.suppress(OSError, ValueError):  # not Linux
        for version, folder in folders("cpu", root, membership):
            names = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
            with contextlib.suppress(OSError, ValueError):  # no such group, or a quota of "max"
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                if quota > 0 and period > 0:
                    quotas.append(math.ceil(quota / period))
    return min(quotas, default=None)
