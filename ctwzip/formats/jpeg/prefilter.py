"""Tell at next to no cost that data holds no picture, which is so for nearly all of it."""

import re

import numpy as np

from ctwzip.runtime.arrays import Symbols, read_only
from ctwzip.runtime.jit import kernel, u64
from ctwzip.runtime.units import KIB

# The segments that a picture may start with, as encoders write them.
START = re.compile(
    rb"\xff(?:\xdb[\x00-\x02].[\x00-\x03\x10-\x13]"  # DQT
    rb"|[\xc0-\xc2]\x00[\x0b\x0e\x11\x14]\x08"  # SOF
    rb"|\xc4[\x00-\x04].[\x00\x01\x10\x11][\x00-\x02][\x00-\x04]"  # DHT
    rb"|\xdd\x00\x04..\xff)",  # DRI
    re.DOTALL,
)
_LONGEST_HEADER = 2 * KIB


def may_hold_picture(data: Symbols) -> bool:
    """Whether it has the header of a scan, or ends where one may be about to come."""
    return _has_scan(read_only(data)) or bool(START.search(data[-_LONGEST_HEADER:].data))


@kernel
def _has_scan(data: Symbols) -> bool:
    """With no branch and nothing wider than a byte, it runs as fast as memory."""
    found = np.uint8(0)
    for at in range(len(data) - 4):
        is_marker = (data[u64(at)] == 0xFF) & (data[u64(at + 1)] == 0xDA) & (data[u64(at + 2)] == 0)
        length = np.uint8(6 + 2 * data[u64(at + 4)])  # for so many components
        found = np.uint8(found | is_marker & (data[u64(at + 3)] == length))
    return bool(found)
