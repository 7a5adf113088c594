"""Limits are read from made-up /proc and cgroup folders, laid out as containers and schedulers do."""

import math
import os

import pytest

from lapsolver._base import cores, limits

V1_CPU, V1_MEMORY, V2 = "cgroup cgroup rw,cpu,cpuacct", "cgroup cgroup rw,memory", "cgroup2 cgroup2 rw"
MB = 2**20
LAYOUTS = {
    "container": ("0::/", [("/", "g", V2)], {"g/cpu.max": "300000 100000", "g/memory.max": 64 * MB}, 3, 64 * MB),
    "nested, tightest in the middle": (
        "0::/slurm/job/step",
        [("/", "g", V2)],
        {
            "g/slurm/cpu.max": "800000 100000",
            "g/slurm/job/cpu.max": "250000 100000",
            "g/slurm/job/memory.max": 32 * MB,
            "g/slurm/job/step/cpu.max": "max 100000",
            "g/slurm/job/step/memory.max": "max",
            "g/slurm/other/cpu.max": "100000 100000",
        },
        2,
        32 * MB,
    ),
    "version 1, mounted from the container's group": (
        "4:cpu,cpuacct:/docker/abc\n3:memory:/docker/abc/inner\n0::/",
        [("/docker/abc", "c p u", V1_CPU), ("/docker/abc", "memory", V1_MEMORY), ("/", "unified", V2)],
        {
            "c p u/cpu.cfs_quota_us": 50_000,
            "c p u/cpu.cfs_period_us": 100_000,
            "memory/memory.limit_in_bytes": 2**63 - 4096,
            "memory/inner/memory.limit_in_bytes": 16 * MB,
        },
        1,
        16 * MB,
    ),
    "no limits": (
        "4:cpu,cpuacct:/",
        [("/", "cpu", V1_CPU)],
        {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100_000},
        math.inf,
        None,
    ),
}


@pytest.mark.skipif(not hasattr(os, "sysconf"), reason="the layouts are Linux's")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_tightest_limit_holds(layout, tmp_path, monkeypatch):
    membership, mounts, files, quota, memory = LAYOUTS[layout]
    lines = ["22 1 8:1 / / rw shared:1 - ext4 /dev/sda1 rw"]
    for root, folder, system in mounts:
        escaped = str(tmp_path / folder).replace(" ", r"\040")
        lines.append(f"30 22 0:26 {root} {escaped} rw,nosuid shared:4 - {system}")
    for name, content in {"cgroup": membership, "mountinfo": "\n".join(lines), **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(limits, "_PROCESS", tmp_path)
    assert limits.cpu_quota.__wrapped__() == quota
    assert limits.memory_limit.__wrapped__() == (memory or os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))

    monkeypatch.setattr(cores, "cpu_quota", limits.cpu_quota.__wrapped__)
    monkeypatch.setattr(cores, "allowed_cores", lambda: set(range(64)))
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    assert cores.default_threads() == min(quota, 16)
