"""The corrections: numbers that tell how the contents were wrapped, each coded in a context.

A context learns its own numbers, so one that is always as expected costs next to nothing.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.fields import unzigzag, within, zigzag
from ctwzip.models.coder import QUEUE_LENGTH, Channel, Decoder, Encoder, code_bit
from ctwzip.runtime.jit import i64, inline, kernel, u64

# A kernel returns once it has coded so many numbers, so that the coder's queue never overflows.
_MAX_DIGITS = 33
NUMBERS_IN_SLICE = QUEUE_LENGTH // (2 * _MAX_DIGITS)
_LEARNED_DIGITS = 5  # the digits of a longer number are too many to learn one by one
_DECISIONS = _MAX_DIGITS + (2 << _LEARNED_DIGITS)
_PRIOR, _HALVED_AT = 0.25, 64
_MOST_FIELDS = 128
_FIELDS_IN_BATCH = NUMBERS_IN_SLICE - _MOST_FIELDS


class CoderState(NamedTuple):
    """What a kernel sees of the corrections."""

    channel: Channel
    counts: NDArray[np.int64]  # of zeros and ones, by context and decision


class ContextNumbers:
    """Numbers the contexts of one format's kernels."""

    def __init__(self, count: int = 0) -> None:
        self.count = count

    def new(self, count: int = 1) -> int:
        """The first of so many in a row."""
        self.count += count
        return self.count - count


class Field(NamedTuple):
    """A number with a context of its own, coded as its difference from its last value."""

    name: str
    least: int
    most: int
    first: int = 0  # what stands for the last value, at the start


_OF_FIELDS = ContextNumbers(_MOST_FIELDS)


class Corrections:
    """Each method takes what is to be written, and returns what was written or read."""

    def __init__(self, coder: Encoder | Decoder) -> None:
        self._coder = coder
        self._states: dict[ContextNumbers, CoderState] = {}
        self._latest: dict[Field, list[int]] = {}  # the context of each, and its last value
        self._rows: list[int] = []  # a context, its last value and its next, for each field
        self._is_batching = False

    def state(self, contexts: ContextNumbers, queued: int = 0) -> CoderState:
        """For one call of a kernel, which has room enough behind so many `queued` decisions."""
        coder = self._coder
        if contexts not in self._states:
            counts = np.zeros((contexts.count, _DECISIONS, 2), np.int64)
            self._states[contexts] = CoderState(coder.channel, counts)
        if isinstance(coder, Decoder) or coder.channel.registers["cursor"] > queued:
            coder.drain()
        return self._states[contexts]

    def field(self, field: Field, value: int = 0) -> int:
        return self.fields([field], [value])[0]

    def fields(self, fields: list[Field], values: list[int] | None = None) -> list[int]:
        """No two of them are the same."""
        latest, rows, values = self._latest, self._rows, values or [0] * len(fields)
        lasts = [
            latest.get(each) or latest.setdefault(each, [len(latest), each.first])
            for each in fields
        ]
        for last, value in zip(lasts, values, strict=True):
            rows += last
            rows.append(value)
        if not self._is_batching or len(rows) > _FIELDS_IN_BATCH * 3:
            values = self._code_rows()[-len(fields) :]
        for field, last, value in zip(fields, lasts, values, strict=True):
            last[1] = within(field.name, value, field.least, field.most)
        return values

    @contextmanager
    def batched(self) -> Iterator[None]:
        """While an encoder writes only fields, they can share the call of a kernel."""
        self._is_batching = True
        yield
        self._is_batching = False
        self._code_rows()

    def _code_rows(self) -> list[int]:
        table = np.array(self._rows, np.int64).reshape(-1, 3)
        self._rows.clear()
        _code_table(self.state(_OF_FIELDS), table)
        coded: list[int] = table[:, -1].tolist()
        return coded


@kernel
def _code_table(coder: CoderState, table: NDArray[np.int64]) -> None:
    for row in range(len(table)):
        table[row, 2] = code_near(coder, table[row, 0], table[row, 1], table[row, 2])


@inline
def code_flag(coder: CoderState, context: int, flag: bool) -> bool:
    return _decide(coder, context, 0, i64(flag)) != 0


@inline
def code_number(coder: CoderState, context: int, number: int) -> int:
    """Elias's gamma code of one more: how many digits follow its leading one, and those."""
    digits = 0
    while digits < _MAX_DIGITS and _decide(coder, context, digits, i64(number + 1 >> digits > 1)):
        digits += 1
    coded = 1
    for digit in range(digits - 1, -1, -1):
        place = (1 << digits) + coded if digits <= _LEARNED_DIGITS else 0
        coded = 2 * coded + _decide(coder, context, _MAX_DIGITS + place, number + 1 >> digit & 1)
    return coded - 1


@inline
def code_near(coder: CoderState, context: int, guess: int, value: int) -> int:
    return i64(guess) + unzigzag(code_number(coder, context, zigzag(i64(value) - i64(guess))))


@inline
def _decide(coder: CoderState, context: int, decision: int, bit: int) -> int:
    counts = coder.counts[u64(context), u64(decision)]
    bit = code_bit(coder.channel, (counts[1] + _PRIOR) / (counts[0] + counts[1] + 2 * _PRIOR), bit)
    counts[u64(bit)] += 1
    if min(counts[0], counts[1]) == _HALVED_AT:
        counts[0] >>= 1
        counts[1] >>= 1
    return bit
