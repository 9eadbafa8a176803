"""The cores and memory that this process may use, container limits included."""

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_KIB = 1 << 10
_ROOT = Path("/")


class Memory(NamedTuple):
    free: float  # What can be taken now without crowding out anything else.
    ceiling: float  # More than this cannot be had.


def cores(root: Path = _ROOT) -> int:
    if hasattr(os, "sched_getaffinity"):
        count = len(os.sched_getaffinity(0))
    else:
        count = os.cpu_count() or 1
    for group in _control_groups(root, "cpu"):
        match _numbers(group / "cpu.max", group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"):
            case [quota, period]:
                count = min(count, math.ceil(quota / period))
    return count


def memory(root: Path = _ROOT) -> Memory:
    limits = [_system_memory(root), *_container_memory(root)]
    return Memory(min(each.free for each in limits), min(each.ceiling for each in limits))


def address_space() -> float:
    """The most that this process may map, used or not: what `ulimit -v` or `-d` sets."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=math.inf)


def _system_memory(root: Path) -> Memory:
    kib = _table(root / "proc/meminfo")
    if "MemAvailable:" in kib:
        total = kib["MemTotal:"] + kib.get("SwapTotal:", 0)
        return Memory(kib["MemAvailable:"] * _KIB, total * _KIB)
    try:  # Where the free memory is not known, guess that half is.
        return Memory(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2, math.inf)
    except (AttributeError, ValueError, OSError):
        return Memory(math.inf, math.inf)


def _container_memory(root: Path) -> Iterator[Memory]:
    for group in _control_groups(root, "memory"):
        for limit in _numbers(group / "memory.max", group / "memory.limit_in_bytes"):
            # The page cache gives way when asked, so only anonymous memory counts as used.
            usage = _table(group / "memory.stat")
            yield Memory(limit - usage.get("anon", usage.get("total_rss", 0)), limit)


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """This process's control groups and their ancestors, in version 1 or 2: any may set a limit."""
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
