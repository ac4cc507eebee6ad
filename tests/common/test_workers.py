import math

import numpy as np
import pytest

from cdescent._common import workers as _workers


@pytest.mark.parametrize(
    ("workers", "tasks", "threads"),
    [(None, 9, 4), (-1, 9, 4), (None, 3, 3), (np.int8(6), 9, 6), (6, 2, 2), (6, 0, 1)],
)
def test_worker_count(monkeypatch, workers, tasks, threads):
    monkeypatch.setattr(_workers.os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(_workers, "_cpu_quota", lambda: 3.5)
    assert _workers.worker_count(workers, tasks) == threads


@pytest.mark.parametrize("workers", [0, -2, 1.0, True, "2", map])
def test_bad_workers(workers):
    with pytest.raises((TypeError, ValueError), match="workers must be"):
        _workers.worker_count(workers, 1)


@pytest.mark.parametrize(
    ("group", "files", "quota"),
    [
        ("", {}, math.inf),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/a/b", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "400000 100000"}, 2),
        ("2:cpu,cpuacct:/a", {"cpu/a/cpu.cfs_quota_us": "3", "cpu/a/cpu.cfs_period_us": "1"}, 3),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "1"}, math.inf),
    ],
)
def test_cpu_quota(tmp_path, group, files, quota):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": group, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert _workers._cpu_quota(tmp_path) == quota
