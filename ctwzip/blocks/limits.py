"""The limits on what a block takes from a reference. Imports no NumPy."""

from ctwzip.common import KIB, MIB

LESSON_UNIT, MAX_LESSON = 4 * KIB, 4 * MIB
MAX_BORROWING_EXCESS = 32  # how much longer than its data a payload that names a reference may be
MAX_SHARING_BLOCK = 256 * KIB  # no part of the format: longer blocks keep no primed forest
