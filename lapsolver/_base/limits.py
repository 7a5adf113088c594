"""The processor time and the memory that Linux's control groups allow this process.

The readers in joblib and Dask look at the top group alone, and so miss the limits that Slurm and systemd set.
"""

from __future__ import annotations

import contextlib
import functools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

_PROCESS = Path("/proc/self")


def _lines(file: str) -> list[str]:
    try:
        return os.fsdecode((_PROCESS / file).read_bytes()).splitlines()
    except OSError:
        return []


def _unescaped(field: str) -> Path:
    return Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field))


def _groups(controller: str) -> Iterator[Path]:
    """The folder of this process's group and of each above it, in either version of cgroups. All their limits hold."""
    memberships = [line.split(":", 2)[1:] for line in _lines("cgroup")]
    own = {name: Path(group) for names, group in memberships for name in names.split(",")}  # version 2 has no name
    for mount in _lines("mountinfo"):
        place, _, system = mount.partition(" - ")
        if system.startswith("cgroup2 "):
            group = own.get("")
        elif system.startswith("cgroup ") and controller in system.split()[-1].split(","):
            group = own.get(controller)
        else:
            continue
        root, folder = map(_unescaped, place.split()[3:5])
        inner = group.relative_to(root) if group and group.is_relative_to(root) else Path()
        yield from (folder / path for path in (inner, *inner.parents))


def _numbers(group: Path, *files: str) -> list[int]:
    """What the files hold; nothing if one is absent or says that there is no limit."""
    try:
        numbers = [int(word) for file in files for word in (group / file).read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []


@functools.cache
def cpu_quota() -> float:
    """The cores that the tightest quota pays for in full, and at least one: a throttled thread stalls the others."""
    cores = math.inf
    for group in _groups("cpu"):
        if limit := _numbers(group, "cpu.max") or _numbers(group, "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            allowed, period = limit
            cores = min(cores, max(allowed // period, 1))
    return cores


@functools.cache
def memory_limit() -> float:
    """The bytes of the machine's memory or of the tightest limit on it. Infinite where neither is known."""
    files = "memory.max", "memory.limit_in_bytes"
    limits = [limit for group in _groups("memory") for file in files for limit in _numbers(group, file)]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min(limits, default=math.inf)
