"""How many threads a call may use."""

import math
import operator
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any


def requested_workers(workers: Any) -> int | None:
    """`workers` as a positive count, or None for every CPU, which None and -1 ask for."""
    if workers is None:
        return None
    if isinstance(workers, bool) or not hasattr(workers, "__index__"):
        raise TypeError(f"workers must be a whole number or None, not {workers!r}")
    count = operator.index(workers)
    if count < 1 and count != -1:
        raise ValueError(f"workers must be at least 1, or -1 or None for every CPU, not {count}")
    return None if count == -1 else count


def worker_count(workers: Any, tasks: int) -> int:
    """The threads to use for work that can keep at most `tasks` of them busy."""
    requested = requested_workers(workers)
    return 1 if tasks <= 1 else min(requested or usable_cpus(), tasks)


def usable_cpus() -> int:
    """The CPUs that this process may run on, within its container's quota."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.ceil(min(cpus or 1, _cpu_quota())))


@cache
def _cpu_quota(root: Path = Path("/")) -> float:
    """The tightest CPU quota of this process's control group and its ancestors."""
    mount = root / "sys/fs/cgroup"
    folders = {mount, mount / "cpu"}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = Path(path.lstrip("/"))
                base = mount / "cpu" if controllers else mount
                folders.update(base / part for part in (group, *group.parents))
    quotas = [math.inf]
    for folder in folders:
        # Version 2 keeps quota and period in one file, version 1 in two. No limit is "max" or -1.
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                if quota > 0 and period > 0:
                    quotas.append(quota / period)
    return min(quotas)
