"""The binary range coder: constriction writes the stream, and `_read_bit` is its mirror image.

A model talks to either side through one call, `code_bit`, so it is written only once. constriction
cannot be called from a kernel, so while encoding the decisions wait in a queue, which
`Encoder.drain` empties between kernel calls. Decoding needs each bit before the next
probability, so there the kernel reads the stream itself.
"""

from typing import Any, NamedTuple

import constriction
import numpy as np
from numpy.typing import NDArray

from ctwzip.errors import DamagedError
from ctwzip.jit import i64, inline, u64

PRECISION = 24
WHOLE = 1 << PRECISION  # the two outcomes of a decision share this many parts
FREE_PARTS = WHOLE - 2  # what is left once each outcome has the one part it must have
WORD_BITS = 32
WORD = np.dtype(">u4")
QUEUE_LENGTH = 1 << 18  # decisions a kernel may code in one call

_FULL_RANGE = (1 << 2 * WORD_BITS) - 1
_REGISTERS = np.dtype(
    [
        ("range", np.uint64),
        ("offset", np.uint64),  # where in the range the stream points
        ("cursor", np.uint64),  # the next word to read, or the next free place in the queue
        ("decoding", np.uint64),
    ]
)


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


def _open_channel(words: NDArray[np.uint32], queue_length: int) -> Channel:
    registers = np.zeros(1, _REGISTERS)[0]
    bits, parts = np.empty(queue_length, np.int32), np.empty((queue_length, 2), np.float32)
    return Channel(registers, words, bits, parts)


class Encoder:
    """Hand `channel` to a kernel, `drain` after each call, and `finish` at the end."""

    def __init__(self) -> None:
        self.channel = _open_channel(np.empty(0, np.uint32), QUEUE_LENGTH)
        self._encoder = constriction.stream.queue.RangeEncoder()
        # Whole numbers that add up to FREE_PARTS are exact in float32 and pass through
        # constriction's quantiser unchanged. Its Bernoulli model takes four times as long.
        self._family = constriction.stream.model.Categorical(perfect=False)

    def queued_costs(self) -> NDArray[np.float64]:
        """The ideal code length, in bits, of each decision since the last `drain`."""
        bits, parts = self._queue()
        taken = np.where(bits, parts[:, 1], parts[:, 0]).astype(np.float64)
        return PRECISION - np.log2(taken + 1)

    def drain(self) -> None:
        bits, parts = self._queue()
        if bits.size:
            self._encoder.encode(bits, self._family, parts)
        self.channel.registers["cursor"] = 0

    def finish(self) -> bytes:
        self.drain()
        return bytes(self._encoder.get_compressed().astype(WORD).tobytes())

    def _queue(self) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
        count = int(self.channel.registers["cursor"])
        return self.channel.queued_bits[:count], self.channel.queued_parts[:count]


class Decoder:
    """Hand `channel` to a kernel, `drain` after each call, and `finish` at the end."""

    _WORDS_AHEAD = 2  # the registers hold this many words

    def __init__(self, stream: bytes | memoryview) -> None:
        if len(stream) == 0 or len(stream) % WORD.itemsize:
            raise DamagedError("a coded stream is not a whole number of words")
        self.channel = _open_channel(np.frombuffer(stream, WORD).astype(np.uint32), 0)
        head = bytes(stream[: self._WORDS_AHEAD * WORD.itemsize])
        registers = self.channel.registers
        registers["offset"] = int.from_bytes(
            head.ljust(self._WORDS_AHEAD * WORD.itemsize, b"\0"), "big"
        )
        registers["range"] = _FULL_RANGE
        registers["cursor"] = self._WORDS_AHEAD
        registers["decoding"] = 1

    def drain(self) -> None:
        """Stop a decoder that has run off the end of its stream."""
        if self._words_left() < -1:
            raise DamagedError("a coded stream ends too early")

    def finish(self) -> None:
        self.drain()
        if self._words_left() > 0:
            raise DamagedError("a coded stream is too long")

    def _words_left(self) -> int:
        """The encoder ends a stream with one word or two, so this ends at -1 or 0."""
        return self.channel.words.size - int(self.channel.registers["cursor"])
