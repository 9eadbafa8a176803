"""The corrections: numbers that tell how the contents were wrapped, each coded in a context.

A context learns its own numbers, so one that is always as expected costs next to nothing.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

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
_LAST, _LEAST, _MOST = range(3)


class _Run(NamedTuple):
    """Fields that are coded together. A block may have 60,000 of each, so the arrays are kept."""

    numbers: list[int]  # of their contexts
    contexts: NDArray[np.int64]
    values: NDArray[np.int64]


class Corrections:
    """Each method takes what is to be written, and returns what was written or read."""

    def __init__(self, coder: Encoder | Decoder) -> None:
        self._coder = coder
        self._states: dict[ContextNumbers, CoderState] = {}
        self._numbers: dict[Field, int] = {}
        self._table = np.empty((_MOST_FIELDS, 3), np.int64)  # a row for each field
        self._runs: dict[tuple[Field, ...], _Run] = {}
        self._batch: tuple[list[int], list[int]] | None = None  # contexts, and their values
        self.spare: dict[int, Any] = {}  # what a layer leaves for the next that has its number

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
        run = self._runs.get(key := tuple(fields)) or self._new_run(key)
        if values and self._batch:
            self._batch[0].extend(run.numbers)
            self._batch[1].extend(values)
            if len(self._batch[0]) > _FIELDS_IN_BATCH:
                self._code_batch()
            return values
        if values and isinstance(self._coder, Encoder):
            run.values[:] = values
        return self._code(run.contexts, run.values)

    @contextmanager
    def batched(self) -> Iterator[None]:
        """While an encoder writes only fields, they can share the call of a kernel."""
        self._batch = [], []
        yield
        self._code_batch()
        self._batch = None

    def _new_run(self, fields: tuple[Field, ...]) -> _Run:
        for field in fields:
            if field not in self._numbers:
                self._numbers[field] = len(self._numbers)
                self._table[self._numbers[field]] = field.first, field.least, field.most
        numbers = [self._numbers[field] for field in fields]
        run = _Run(numbers, np.array(numbers, np.int64), np.zeros(len(fields), np.int64))
        return self._runs.setdefault(fields, run)

    def _code_batch(self) -> None:
        (contexts, values), self._batch = np.array(self._batch, np.int64), ([], [])
        self._code(contexts, values)

    def _code(self, contexts: NDArray[np.int64], values: NDArray[np.int64]) -> list[int]:
        if not _code_fields(self.state(_OF_FIELDS), self._table, contexts, values):
            fields = list(self._numbers)
            for context, value in zip(contexts.tolist(), values.tolist(), strict=True):
                within(fields[context].name, value, fields[context].least, fields[context].most)
        coded: list[int] = values.tolist()
        return coded


@kernel
def _code_fields(
    coder: CoderState,
    table: NDArray[np.int64],
    contexts: NDArray[np.int64],
    values: NDArray[np.int64],
) -> bool:
    """Whether all are within their limits."""
    are_within = True
    for index, context in enumerate(contexts):
        row = table[context]
        row[_LAST] = values[index] = code_near(coder, context, row[_LAST], values[index])
        are_within &= row[_LEAST] <= row[_LAST] <= row[_MOST]
    return are_within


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
    """Callers cast both to int64, because each mix of types would be compiled anew."""
    return guess + unzigzag(code_number(coder, context, zigzag(value - guess)))


@inline
def _decide(coder: CoderState, context: int, decision: int, bit: int) -> int:
    counts = coder.counts[u64(context), u64(decision)]
    bit = code_bit(coder.channel, (counts[1] + _PRIOR) / (counts[0] + counts[1] + 2 * _PRIOR), bit)
    counts[u64(bit)] += 1
    if min(counts[0], counts[1]) == _HALVED_AT:
        counts[0] >>= 1
        counts[1] >>= 1
    return bit
