"""The cores and memory that this process may use, container limits included."""

import functools
import math
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ctwzip.runtime.system import system
from ctwzip.runtime.units import KIB

_READINGS_A_SECOND = 5


class Headroom(NamedTuple):
    free: float  # What can be taken now without crowding out anything else.
    ceiling: float  # More than this cannot be had.


class Capacity(NamedTuple):
    cores: int
    memory: Headroom


def capacity() -> Capacity:
    """Cached for a moment: it reads a dozen files, which takes as long as compressing 1 KB."""
    return _capacity_at(int(time.monotonic() * _READINGS_A_SECOND))


@functools.lru_cache(1)
def _capacity_at(moment: int) -> Capacity:
    return Capacity(cores(), memory())


def cores(root: Path | None = system.KERNEL_ROOT) -> int:
    count = system.usable_cores()
    for group in _control_groups(root, "cpu"):
        match _numbers(group / "cpu.max", group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"):
            case [quota, period]:
                count = min(count, math.ceil(quota / period))
    return count


def memory(root: Path | None = system.KERNEL_ROOT) -> Headroom:
    limits = [_system_memory(root), *_container_memory(root)]
    return Headroom(min(each.free for each in limits), min(each.ceiling for each in limits))


def _system_memory(root: Path | None) -> Headroom:
    kib = _table(root / "proc/meminfo") if root else {}
    if "MemAvailable:" in kib:
        total = kib["MemTotal:"] + kib.get("SwapTotal:", 0)
        return Headroom(kib["MemAvailable:"] * KIB, total * KIB)
    return Headroom(system.free_memory(), math.inf)


def _container_memory(root: Path | None) -> Iterator[Headroom]:
    for group in _control_groups(root, "memory"):
        # The page cache gives way when asked, but not the part of it that is tmpfs.
        usage = _table(group / "memory.stat")
        used = usage.get("anon", usage.get("total_rss", 0))
        used += usage.get("total_shmem", usage.get("shmem", 0))
        for limit in _numbers(group / "memory.max", group / "memory.limit_in_bytes"):
            yield Headroom(limit - used, limit)
        for limit in _numbers(group / "memory.high"):  # Above it a process is slowed, not ended.
            yield Headroom(limit - used, math.inf)


def _control_groups(root: Path | None, controller: str) -> Iterator[Path]:
    """This process's control groups and their ancestors, in version 1 or 2: any may set a limit."""
    if root is None:
        return
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            group = Path(name.lstrip("/"))
            yield from (mount / each for each in (group, *group.parents))


def _numbers(*paths: Path) -> list[int]:
    """The numbers in some files. "max" and -1, which mean no limit, are left out."""
    return [int(word) for path in paths for word in _text(path).split() if word.isdigit()]


def _table(path: Path) -> dict[str, int]:
    rows = (line.split() for line in _text(path).splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
