"""The forest's arithmetic.

NumPy widens a binary32 array that meets an array of integers, and before version 2 it widens a
binary32 scalar that meets a Python number, so both are converted first.
"""

from functools import reduce
from operator import add

import numpy as np

WORD = 2**32 - 1
binary32 = np.float32


def bits(x):
    return x.view(np.int32)


def total(t: np.ndarray) -> np.float32:
    """Add as the mixer adds t[i]. NumPy's own sums do not promise an order."""
    s = reduce(add, t.reshape(-1, 8))
    return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]))


def stretch(p):
    return binary32(bits(p) - bits(binary32(1) - p)) * binary32(2**-23)


def squash(x: np.float32) -> np.float32:
    e = np.int32(int(min(max(float(x), -20), 20) * 2**23) + 127 * 2**23).view(binary32)
    return e / (e + binary32(1))


def softened(b: int) -> np.float32:
    return binary32(1 - 2**-15 if b else 2**-15)
