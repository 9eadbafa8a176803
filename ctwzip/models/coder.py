"""The binary range coder: constriction writes the stream, and `_read_bit` is its mirror image.

A model talks to either side through one call, `code_bit`, so it is written only once. constriction
cannot be called from a kernel, so while encoding the decisions wait in a queue, which
`Encoder.drain` empties between kernel calls. Decoding needs each bit before the next
probability, so there the kernel reads the stream itself.

Where constriction cannot be installed, or would hold up other work, `_write_bits` writes the same
words in its place.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.errors import DamagedError
from ctwzip.runtime.jit import i64, inline, kernel, u64, unaliased

PRECISION = 24
WHOLE = 1 << PRECISION  # the two outcomes of a decision share this many parts
FREE_PARTS = WHOLE - 2  # what is left once each outcome has the one part it must have
WORD_BITS = 32
WORD = np.dtype(">u4")
QUEUE_LENGTH = 1 << 18  # decisions a kernel may code in one call

_FULL_WORD = (1 << WORD_BITS) - 1
_WORDS_IN_REGISTER = 2
_FULL_RANGE = (1 << _WORDS_IN_REGISTER * WORD_BITS) - 1
_REGISTERS = np.dtype(
    [
        ("range", np.uint64),
        ("offset", np.uint64),  # where in the range the stream points, or where the range starts
        ("cursor", np.uint64),  # the next word to read, or the next free place in the queue
        ("decoding", np.uint64),
    ]
)


# The chance of some decisions is `chance` / 2 ** `bits`.
_TALLY = np.dtype([("chance", np.float64), ("bits", np.int64), ("decisions", np.int64)])
_TALLY_STEP_BITS = 64
_TALLY_STEP = 2.0**_TALLY_STEP_BITS
Tallies = NDArray[Any]


class Channel(NamedTuple):
    """What a kernel sees of an encoder or a decoder."""

    registers: Any  # one _REGISTERS record
    words: NDArray[np.uint32]
    queued_bits: NDArray[np.int32]
    queued_parts: NDArray[np.float32]  # for each decision, the free parts of zero and of one


@inline
def code_bit(channel: Channel, p_one: float, bit: int) -> int:
    """Code one decision and return its outcome: `bit` when encoding, the stream's when decoding.

    `p_one` must lie in [0, 1].
    """
    zero_parts = i64((1.0 - np.float64(p_one)) * FREE_PARTS)
    registers = channel.registers
    if registers.decoding:
        return _read_bit(registers, channel.words, u64(zero_parts + 1))
    channel.queued_bits[registers.cursor] = bit
    channel.queued_parts[registers.cursor, 0] = zero_parts
    channel.queued_parts[registers.cursor, 1] = FREE_PARTS - zero_parts
    registers.cursor += u64(1)
    return bit


@inline
def _read_bit(registers: Any, words: NDArray[np.uint32], zero_share: int) -> int:
    scale = registers.range >> u64(PRECISION)
    split = scale * zero_share
    is_one = registers.offset >= split
    # Arithmetic in place of a branch, which would be mispredicted whenever the model is.
    if_one = u64(0) - u64(is_one)
    registers.offset -= split & if_one
    registers.range = split + ((scale * u64(WHOLE) - split - split) & if_one)
    if registers.range >> u64(WORD_BITS) == 0:
        word = words[registers.cursor] if registers.cursor < words.size else np.uint32(0)
        registers.cursor += u64(1)
        registers.range <<= u64(WORD_BITS)
        registers.offset = (registers.offset << u64(WORD_BITS)) | word
    return i64(is_one)


@kernel
@unaliased
def _write_bits(
    registers: Any, words: NDArray[np.uint32], bits: NDArray[np.int32], parts: NDArray[np.float32]
) -> None:
    """Each decision writes at most one word."""
    for index in range(len(bits)):
        scale = registers.range >> u64(PRECISION)
        split = scale * u64(i64(parts[index, 0]) + 1)
        if_one = u64(0) - u64(bits[index])
        _raise_start(registers, words, split & if_one)
        registers.range = split + ((scale * u64(WHOLE) - split - split) & if_one)
        if registers.range >> u64(WORD_BITS) == 0:
            _write_word(registers, words)
            registers.range <<= u64(WORD_BITS)


@kernel
def _write_ending(registers: Any, words: NDArray[np.uint32]) -> None:
    """Point into the range with one word, or with two if what might follow could lead out of it."""
    end = registers.offset + registers.range
    _raise_start(registers, words, u64(_FULL_WORD))
    is_tight = registers.offset >> u64(WORD_BITS) == end >> u64(WORD_BITS)
    _write_word(registers, words)
    if is_tight:
        registers.offset = 0
        _write_word(registers, words)


@inline
def _raise_start(registers: Any, words: NDArray[np.uint32], step: int) -> None:
    registers.offset += step
    carry, place = registers.offset < step, registers.cursor
    while carry:
        place -= u64(1)
        words[place] += np.uint32(1)
        carry = words[place] == 0


@inline
def _write_word(registers: Any, words: NDArray[np.uint32]) -> None:
    words[registers.cursor] = registers.offset >> u64(WORD_BITS)
    registers.cursor += u64(1)
    registers.offset <<= u64(WORD_BITS)


def _new_registers() -> Any:
    registers = np.zeros(1, _REGISTERS)[0]
    registers["range"] = _FULL_RANGE
    return registers


def _open_channel(words: NDArray[np.uint32], queue_length: int) -> Channel:
    bits, parts = np.empty(queue_length, np.int32), np.empty((queue_length, 2), np.float32)
    return Channel(_new_registers(), words, bits, parts)


class _ConstrictionWriter:
    def __init__(self) -> None:
        from constriction import stream

        self._encoder = stream.queue.RangeEncoder()
        # Whole numbers that add up to FREE_PARTS are exact in float32 and pass through
        # constriction's quantiser unchanged. Its Bernoulli model takes four times as long.
        self._family = stream.model.Categorical(perfect=False)

    def write(self, bits: NDArray[np.int32], parts: NDArray[np.float32]) -> None:
        self._encoder.encode(bits, self._family, parts)

    def finish(self) -> NDArray[np.uint32]:
        return np.asarray(self._encoder.get_compressed())


class _JittedWriter:
    def __init__(self) -> None:
        self._registers = _new_registers()
        self._words = np.empty(0, np.uint32)

    def write(self, bits: NDArray[np.int32], parts: NDArray[np.float32]) -> None:
        needed = int(self._registers["cursor"]) + len(bits) + _WORDS_IN_REGISTER
        if needed > len(self._words):
            self._words = np.concatenate([self._words, np.empty(needed, np.uint32)])
        _write_bits(self._registers, self._words, bits, parts)

    def finish(self) -> NDArray[np.uint32]:
        if len(self._words):  # No decisions make no words.
            _write_ending(self._registers, self._words)
        return self._words[: self._registers["cursor"]]


@functools.cache
def _writer_class() -> type[_ConstrictionWriter | _JittedWriter]:
    try:
        # A bare import would succeed in a thread that had waited for another's to fail.
        from constriction import stream  # noqa: F401
    except ImportError:
        return _JittedWriter
    return _ConstrictionWriter


def open_queue(length: int) -> Channel:
    """A channel that only queues decisions."""
    return _open_channel(np.empty(0, np.uint32), length)


def new_tallies(count: int) -> Tallies:
    tallies = np.zeros(count, _TALLY)
    tallies["chance"] = 1
    return tallies


@kernel
def tally(
    channel: Channel, owners: NDArray[np.uint32], tallies_per_owner: float, tallies: Tallies
) -> None:
    """The cost of a queue: multiply each decision's chance into the tally of its owner.

    It takes no logarithm, so every machine gets the same.
    """
    for index in range(len(owners)):
        own = tallies[u64(owners[index] * tallies_per_owner)]
        own.chance *= (channel.queued_parts[index, u64(channel.queued_bits[index])] + 1.0) / WHOLE
        own.decisions += 1
        if own.chance < 1 / _TALLY_STEP:
            own.chance *= _TALLY_STEP
            own.bits += _TALLY_STEP_BITS


def tallied_bits(tallies: Tallies) -> NDArray[np.float64]:
    return np.asarray(tallies["bits"] - np.log2(tallies["chance"]))


class Encoder:
    """Hand `channel` to a kernel, `drain` after each call, and `finish` at the end."""

    def __init__(self, queue_length: int = QUEUE_LENGTH, in_constriction: bool = True) -> None:
        self.channel = open_queue(queue_length)
        self._writer = _writer_class()() if in_constriction else _JittedWriter()

    def queued_costs(self) -> NDArray[np.float64]:
        """The ideal code length, in bits, of each decision since the last `drain`."""
        tallies = new_tallies(int(self.channel.registers["cursor"]))
        tally(self.channel, np.arange(len(tallies), dtype=np.uint32), 1.0, tallies)
        return tallied_bits(tallies)

    def drain(self) -> None:
        self.write(self.channel)

    def write(self, queue: Channel) -> None:
        """Empty a queue into the stream."""
        if count := int(queue.registers["cursor"]):
            self._writer.write(queue.queued_bits[:count], queue.queued_parts[:count])
        queue.registers["cursor"] = 0

    def finish(self) -> bytes:
        self.drain()
        return self._writer.finish().astype(WORD).tobytes()


class Decoder:
    """Hand `channel` to a kernel, `drain` after each call, and `finish` at the end."""

    @classmethod
    def of_start(cls, start: bytes | memoryview) -> "Decoder":
        """For a stream that is cut short. Ask of it no more than the `decisions_in_reach`."""
        return cls(start[: len(start) - len(start) % WORD.itemsize] or bytes(WORD.itemsize))

    def __init__(self, stream: bytes | memoryview, subject: str = "a range code") -> None:
        self._subject = subject
        if len(stream) == 0 or len(stream) % WORD.itemsize:
            raise DamagedError(f"{subject} is not a whole number of words")
        self.channel = _open_channel(np.frombuffer(stream, WORD).astype(np.uint32), 0)
        head = bytes(stream[: _WORDS_IN_REGISTER * WORD.itemsize])
        registers = self.channel.registers
        registers["offset"] = int.from_bytes(
            head.ljust(_WORDS_IN_REGISTER * WORD.itemsize, b"\0"), "big"
        )
        registers["cursor"] = _WORDS_IN_REGISTER
        registers["decoding"] = 1

    def drain(self) -> None:
        """Stop a decoder that has run off the end of its stream."""
        if self._words_left() < -1:
            raise DamagedError(f"{self._subject} ends too early")

    def finish(self) -> None:
        self.drain()
        if self._words_left() > 0:
            raise DamagedError(f"{self._subject} is too long")

    def decisions_in_reach(self) -> int:
        """How many more decisions, however unlikely, need no word beyond those that are here."""
        return max(self._words_left(), 0) * WORD_BITS // (PRECISION + 1)

    def _words_left(self) -> int:
        """The encoder ends a stream with one word or two, so this ends at -1 or 0."""
        return self.channel.words.size - int(self.channel.registers["cursor"])
