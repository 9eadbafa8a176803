"""Sizes in bytes, and how messages write them."""

import math

KIB, MIB = 1 << 10, 1 << 20
_SIZE_UNITS = ("B", "KiB", "MiB", "GiB", "TiB")


def human_size(size: float) -> str:
    for unit in _SIZE_UNITS:
        if size < KIB or unit == _SIZE_UNITS[-1]:
            break
        size /= KIB
    return f"{size:.0f} B" if unit == "B" else f"{size:.1f} {unit}"


def in_mib(size: float) -> str:
    return f"{math.ceil(size / MIB)} MiB"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
