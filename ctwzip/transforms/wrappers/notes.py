"""The notes: numbers that tell how the contents were wrapped, each coded under a topic.

A topic learns its own numbers, so one that is always as expected costs next to nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.coder import QUEUE_LENGTH, Channel, Decoder, Encoder, code_bit
from ctwzip.errors import DamagedError
from ctwzip.jit import i64, inline, kernel, u64
from ctwzip.transforms.wrappers.topics import TOPICS

# A kernel returns once it has coded so many numbers, so that the coder's queue never overflows.
_MAX_DIGITS = 33
NUMBERS_IN_SLICE = QUEUE_LENGTH // (2 * _MAX_DIGITS)
_LEARNED_DIGITS = 5  # the digits of a longer number are too many to learn one by one
_DECISIONS = _MAX_DIGITS + (2 << _LEARNED_DIGITS)
_PRIOR, _HALVED_AT = 0.25, 64


class Pad(NamedTuple):
    """What a kernel sees of the notes."""

    channel: Channel
    counts: NDArray[np.int64]  # of zeros and ones, by topic and decision


class Field(NamedTuple):
    """A number that is told as its difference from the last one of its topic."""

    topic: int
    name: str
    least: int
    most: int
    first: int = 0  # what stands for the last one, at the start


class Notes:
    """Each method takes what is to be written, and returns what was written or read."""

    def __init__(self, coder: Encoder | Decoder) -> None:
        self.coder = coder
        self._counts = np.zeros((TOPICS, _DECISIONS, 2), np.int64)
        self._latest: dict[int, int] = {}

    @property
    def pad(self) -> Pad:
        """For one call of a kernel."""
        self.coder.drain()
        return Pad(self.coder.channel, self._counts)

    def field(self, field: Field, value: int = 0) -> int:
        return self.fields([field], [value])[0]

    def fields(self, fields: list[Field], values: list[int] | None = None) -> list[int]:
        """No two of them have the same topic."""
        rows = [
            (field.topic, self._latest.get(field.topic, field.first), value)
            for field, value in zip(fields, values or [0] * len(fields), strict=True)
        ]
        table = np.array(rows, np.int64)
        _code_table(self.pad, table)
        told: list[int] = table[:, -1].tolist()
        for field, value in zip(fields, told, strict=True):
            if not field.least <= value <= field.most:
                raise DamagedError(
                    f"{field.name} is {value}, not from {field.least} to {field.most}"
                )
            self._latest[field.topic] = value
        return told


@kernel
def _code_table(pad: Pad, table: NDArray[np.int64]) -> None:
    for row in range(len(table)):
        table[row, 2] = code_near(pad, table[row, 0], table[row, 1], table[row, 2])


@inline
def code_flag(pad: Pad, topic: int, flag: bool) -> bool:
    return _decide(pad, topic, 0, i64(flag)) != 0


@inline
def code_number(pad: Pad, topic: int, number: int) -> int:
    """Elias's gamma code of one more: how many digits follow its leading one, and those."""
    digits = 0
    while digits < _MAX_DIGITS and _decide(pad, topic, digits, i64(number + 1 >> digits > 1)):
        digits += 1
    told = 1
    for digit in range(digits - 1, -1, -1):
        place = (1 << digits) + told if digits <= _LEARNED_DIGITS else 0
        told = 2 * told + _decide(pad, topic, _MAX_DIGITS + place, number + 1 >> digit & 1)
    return told - 1


@inline
def code_near(pad: Pad, topic: int, guess: int, value: int) -> int:
    error = i64(value) - i64(guess)
    folded = code_number(pad, topic, 2 * error if error >= 0 else -2 * error - 1)
    return i64(guess) + (folded >> 1 ^ -(folded & 1))


@inline
def _decide(pad: Pad, topic: int, decision: int, bit: int) -> int:
    counts = pad.counts[u64(topic), u64(decision)]
    bit = code_bit(pad.channel, (counts[1] + _PRIOR) / (counts[0] + counts[1] + 2 * _PRIOR), bit)
    counts[u64(bit)] += 1
    if min(counts[0], counts[1]) == _HALVED_AT:
        counts[0] >>= 1
        counts[1] >>= 1
    return bit
