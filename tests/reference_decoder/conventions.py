"""The forest's arithmetic.

NumPy widens a binary32 array that meets an array of integers, and before version 2 it widens a
binary32 scalar that meets a Python number, so both are converted first.
"""

import numpy as np

WORD = 2**32 - 1
binary32 = np.float32


def bits(x):
    return x.view(np.int32)


def stretch(p):
    return binary32(bits(p) - bits(binary32(1) - p)) * binary32(2**-23)


def squash(x: np.float32) -> np.float32:
    e = np.int32(int(min(max(float(x), -20), 20) * 2**23) + 127 * 2**23).view(binary32)
    return e / (e + binary32(1))


def softened(b: int) -> np.float32:
    return binary32(1 - 2**-15 if b else 2**-15)
