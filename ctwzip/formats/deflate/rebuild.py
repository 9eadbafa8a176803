"""Rebuild a deflate stream block by block, from its plain text and the corrections."""

import functools
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.errors import DamagedError
from ctwzip.formats.corrections import (
    CoderState,
    Corrections,
    Field,
    code_flag,
    code_near,
    code_number,
)
from ctwzip.formats.deflate import (
    BLOCK_TYPE,
    CONTEXTS,
    DISTANCE,
    ENDS,
    FAULTS,
    IS_FINAL,
    IS_LITERAL,
    LENGTH,
    MISS,
    PADDING_BITS,
    RANK,
    TAKES_REST,
    TOKENS,
    Status,
    dynamic_header,
)
from ctwzip.formats.deflate.matcher import (
    LOOKAHEAD,
    MATCHER,
    MAX_CHAIN,
    MAX_HASH_BITS,
    MAX_STEPS_IN_BYTE,
    DeflateParameters,
    Matcher,
    accept,
    clear,
    guess,
    ranked,
)
from ctwzip.formats.deflate.rfc1951 import (
    BLOCK,
    DYNAMIC,
    FIXED_CODES,
    FIXED_LENGTHS,
    HEADER,
    MAX_DISTANCE,
    MAX_MATCH,
    MAX_STORED,
    MIN_MATCH,
    ODD_MAX_MATCH,
    STORED,
    SYMBOLS,
    assign_both_codes,
)
from ctwzip.formats.deflate.tokens import BIT_WRITER, bytes_in, mark, put, put_tokens, token_at
from ctwzip.models.coder import QUEUE_LENGTH
from ctwzip.runtime.arrays import Symbols, read_only
from ctwzip.runtime.jit import i64, inline, kernel, u64
from ctwzip.runtime.progress import Progress

_MOST = DeflateParameters(
    chain=MAX_CHAIN,
    nice=MAX_MATCH,
    lazy=MAX_MATCH,
    good=MAX_MATCH,
    indexed=MAX_MATCH,
    shortest=MAX_MATCH,
    reach=MAX_DISTANCE,
    short_reach=MAX_DISTANCE,
    hash_bits=MAX_HASH_BITS,
    is_erratic=1,
)
_FIELDS = [
    Field("a deflate stream's window", 0, MAX_DISTANCE),
    Field("a deflate stream's first bit", 0, 7),
    *(
        Field(f"the matcher's {name}", int(name == "shortest"), most, usual)
        for name, most, usual in zip(
            DeflateParameters._fields, _MOST, DeflateParameters(), strict=True
        )
    ),
]
_STEPS_IN_SLICE = 1 << 12  # few enough for signals to be seen, whatever the corrections ask for

# It is large, so one stream leaves it to the next.
_WORKSPACE = np.dtype([("matcher", MATCHER), ("scratch", dynamic_header.SCRATCH)], align=True)
State = Any
_STATE = np.dtype(
    [
        ("writer", BIT_WRITER),
        ("at", np.int64),  # in the plain text
        ("blocks_done", np.int64),
        ("headers_done", np.int64),
        ("last_tokens", np.int64, DYNAMIC + 1),  # by type
        ("type", np.int64),
        ("start", np.int64),
        ("tokens_left", np.int64),
        ("is_in_block", np.bool_),
        ("is_final", np.bool_),
        ("takes_rest", np.bool_),
        ("missed", np.bool_),
    ],
    align=True,
)


class Parse(NamedTuple):
    """How a stream divides into tokens and blocks. A decoder starts with a blank one."""

    marks: Symbols
    blocks: NDArray[np.void]
    headers: NDArray[np.void]  # of the dynamic blocks


# The kernel reads the true block and header even while it decodes, so these are never empty.
_NO_BLOCKS, NO_HEADERS = np.zeros(1, BLOCK), np.zeros(1, HEADER)
_shared_parameters = functools.lru_cache(DeflateParameters)  # a block may have thousands alike


def most_deflated(size: int) -> int:
    return 2 * size + 64


@dataclass(frozen=True, eq=False, slots=True)
class Deflate:
    """Whole blocks of a stream. They may start anywhere in it."""

    NUMBER: ClassVar[int] = 1
    READS_ON: ClassVar[bool] = True

    window: int = 0  # how many of the first bytes are there only for matches to reach back to
    first_bit: int = 0  # within the first byte, whose lower bits are left zero
    parameters: DeflateParameters = DeflateParameters()  # noqa: RUF009
    parse: Parse | None = None  # the encoder's

    def code_fields(self, corrections: Corrections) -> "Deflate":
        window, first_bit, *parameters = corrections.fields(
            _FIELDS, [self.window, self.first_bit, *self.parameters]
        )
        return Deflate(window, first_bit, _shared_parameters(*parameters), self.parse)

    def rebuild(
        self, inner: Symbols, corrections: Corrections, is_whole: bool, progress: Progress
    ) -> Symbols:
        if self.window > len(inner) and is_whole:
            raise DamagedError("a deflate stream is shorter than its window")
        plain, output = read_only(inner), np.empty(most_deflated(len(inner)), np.uint8)
        parse = self.parse or Parse(np.zeros(len(inner), np.uint8), _NO_BLOCKS, NO_HEADERS)
        state, workspace = np.zeros(1, _STATE), corrections.spare.pop(self.NUMBER, None)
        workspace = np.zeros(1, _WORKSPACE) if workspace is None else workspace
        if self.window or self.first_bit:
            state["at"], state["writer"]["held_bits"] = self.window, self.first_bit
        status, at, written = int(Status.UNFINISHED), self.window, 0
        while status == Status.UNFINISHED:
            before, coder = at, corrections.state(CONTEXTS, QUEUE_LENGTH // 4)
            status, at, written = _rebuild_some(
                coder, state, workspace, self.parameters, plain, is_whole, parse, output
            )
            progress(at - before)
        if status in FAULTS:
            raise DamagedError(f"a deflate stream {FAULTS[Status(status)]}")
        corrections.spare[self.NUMBER] = workspace
        return output[:written].copy()


LAYERS = {Deflate.NUMBER: Deflate()}


@kernel
def _rebuild_some(
    coder: CoderState,
    states: NDArray[np.void],  # One of each: an array is quicker to pass than a record.
    workspaces: NDArray[np.void],
    parameters: DeflateParameters,
    plain: Symbols,
    is_whole: bool,
    parse: Parse,
    output: Symbols,
) -> tuple[int, int, int]:
    """The status, and how far it has read and written. At the end it leaves the matcher as new."""
    state, matcher, scratch = states[0], workspaces[0].matcher, workspaces[0].scratch
    registers, status = coder.channel.registers, Status.UNFINISHED
    for _ in range(_STEPS_IN_SLICE):
        if not registers.decoding and registers.cursor > QUEUE_LENGTH // 2:
            break
        true = parse.blocks[min(state.blocks_done, len(parse.blocks) - 1)]
        if not is_whole and state.at + LOOKAHEAD > len(plain):
            status = Status.STARVED
        elif not state.is_in_block:
            status = _begin_block(coder, state, true, len(plain))
        elif state.type != STORED and state.tokens_left and state.at < len(plain):
            status = _code_token(coder, state, matcher, parameters, plain, parse.marks)
            if status != Status.UNFINISHED and not is_whole:
                status = Status.STARVED
        elif not is_whole and state.type == STORED and state.at + state.tokens_left >= len(plain):
            status = Status.STARVED
        else:
            status = _put_block(coder, state, scratch, true, plain, parse, output)
            if status == Status.UNFINISHED and state.at == len(plain):
                status = _end_if_last(coder, state, true, len(parse.blocks), output)
        if state.writer.written > len(output):
            status = Status.TOO_LONG
        if status != Status.UNFINISHED:
            clear(matcher, parameters, plain)
            break
    return status.value, state.at, state.writer.written  # numba is slow to return an enum.


@inline
def _begin_block(coder: CoderState, state: State, true: Any, size: int) -> Status:
    kind = code_number(coder, BLOCK_TYPE + state.type, i64(true.type))
    if kind > DYNAMIC:
        return Status.BAD_TYPE
    state.is_final = code_flag(coder, IS_FINAL, true.is_final)
    state.takes_rest = code_flag(coder, TAKES_REST + state.is_final, true.end == size)
    if state.takes_rest:
        state.tokens_left = size - state.at
    else:
        tokens = code_near(coder, TOKENS + kind, state.last_tokens[kind], i64(true.tokens))
        state.tokens_left = state.last_tokens[kind] = tokens
    state.type, state.start, state.is_in_block = kind, state.at, True
    return Status.UNFINISHED if state.tokens_left >= 0 else Status.BAD_COUNT


@inline
def _put_block(
    coder: CoderState,
    state: State,
    scratch: dynamic_header.Scratch,
    true: Any,
    plain: Symbols,
    parse: Parse,
    output: Symbols,
) -> Status:
    writer = state.writer
    put(writer, output, state.is_final + 2 * state.type, 3)
    state.blocks_done, state.is_in_block = state.blocks_done + 1, False
    if state.type == STORED:
        if not _pad_to_byte(coder, state, true.padding, output):
            return Status.BAD_PADDING
        return _put_stored(state, plain, output)
    if state.type == DYNAMIC:
        true_header = parse.headers[min(state.headers_done, len(parse.headers) - 1)]
        state.headers_done += 1
        dynamic_header.count_tokens(scratch, plain, parse.marks, state.start, state.at)
        status = dynamic_header.code_header(coder, scratch, true_header, writer)
        if status != Status.UNFINISHED:
            return status
        dynamic_header.put_header(writer, output, scratch.coded)
        assign_both_codes(writer.lengths, writer.codes, writer.next_codes)
    else:
        for symbol in range(SYMBOLS):  # numba cannot copy a slice without allocating.
            writer.lengths[symbol] = FIXED_LENGTHS[symbol]
            writer.codes[symbol] = FIXED_CODES[symbol]
    put_tokens(writer, output, plain, parse.marks, state.start, state.at)
    return Status.UNFINISHED if state.takes_rest or state.tokens_left == 0 else Status.TOKENS_LEFT


@inline
def _put_stored(state: State, plain: Symbols, output: Symbols) -> Status:
    size = state.tokens_left
    if size > min(MAX_STORED, len(plain) - state.at):
        return Status.BAD_STORED
    put(state.writer, output, size | (size ^ MAX_STORED) << 16, 32)
    for at in range(state.at, state.at + size):
        put(state.writer, output, i64(plain[u64(at)]), 8)
    state.at += size
    return Status.UNFINISHED


@inline
def _end_if_last(
    coder: CoderState, state: State, true: Any, blocks: int, output: Symbols
) -> Status:
    """All the text is written, but empty blocks may follow."""
    if not (state.is_final or code_flag(coder, ENDS, state.blocks_done == blocks)):
        return Status.UNFINISHED
    is_padded = _pad_to_byte(coder, state, true.last_bits, output)
    return Status.FINISHED if is_padded else Status.BAD_PADDING


@inline
def _pad_to_byte(coder: CoderState, state: State, true: int, output: Symbols) -> bool:
    bits, padding = -state.writer.held_bits % 8, code_number(coder, PADDING_BITS, i64(true))
    put(state.writer, output, padding, bits)
    return bool(padding >> bits == 0)


@inline
def _code_token(
    coder: CoderState,
    state: State,
    matcher: Matcher,
    parameters: DeflateParameters,
    plain: Symbols,
    marks: Symbols,
) -> Status:
    """Code whether the next token is the matcher's guess, and what it is if not. Then mark it."""
    at, missed = state.at, state.missed
    true_length, true_distance = token_at(marks, at)
    found, found_distance, gain = guess(matcher, parameters, plain, at)
    length, distance = (0, 0) if gain else (found, found_distance)
    case = _case(found, found_distance, gain)
    context = MISS + (1 + 2 * case + missed if parameters.is_erratic else 0)
    missed = code_flag(coder, context, (true_length, true_distance) != (length, distance))
    if missed and length and code_flag(coder, IS_LITERAL + case, true_length == 0):
        length = 0
    elif missed:
        length = code_near(coder, LENGTH + case, found, true_length)
        size = bytes_in(length)
        if not MIN_MATCH <= length <= ODD_MAX_MATCH or at + size > len(plain):
            return Status.BAD_LENGTH
        rank, steps = 0, matcher.steps
        if true_length:  # Only the encoder knows it, so its walk does not count.
            rank, matcher.steps = ranked(matcher, plain, at, size, 0, true_distance)[0], steps
        relation = 0 if length < found else 1 if length > found else 2 if gain else 3
        rank = code_number(coder, RANK + 2 * relation + (length == MIN_MATCH), rank)
        if rank:
            distance = ranked(matcher, plain, at, size, rank, 0)[1]
        else:
            distance = 1 + code_number(coder, DISTANCE, true_distance - 1)
        if not 1 <= distance <= min(at, MAX_DISTANCE):
            return Status.BAD_DISTANCE
    mark(marks, at, length, distance)
    accept(matcher, parameters, at, bytes_in(length))
    if matcher.steps > MAX_STEPS_IN_BYTE * len(plain):
        return Status.TOO_SLOW
    state.at, state.tokens_left, state.missed = at + bytes_in(length), state.tokens_left - 1, missed
    return Status.UNFINISHED


@inline
def _case(length: int, distance: int, gain: int) -> int:
    """Which context of a row serves for this guess."""
    size = min(length, 8) + (length >= 12) + (length >= 16) + (length >= 32) + (length >= 258)
    nearness = (distance > 64) + (distance > 1024) + (distance > 8192)
    return (size * 4 + nearness) * 4 + min(gain, 3)
