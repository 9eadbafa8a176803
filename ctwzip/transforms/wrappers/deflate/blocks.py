"""Rebuild a deflate stream block by block, from its plain text and the notes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.arrays import Symbols
from ctwzip.coder import QUEUE_LENGTH
from ctwzip.jit import i64, inline, kernel, u64
from ctwzip.transforms.wrappers import topics
from ctwzip.transforms.wrappers.deflate import header
from ctwzip.transforms.wrappers.deflate.alphabet import (
    DYNAMIC,
    FIXED_LENGTHS,
    MAX_STORED,
    STORED,
    SYMBOLS,
)
from ctwzip.transforms.wrappers.deflate.corrections import IMPOSSIBLE, code_token
from ctwzip.transforms.wrappers.deflate.matcher import LOOKAHEAD, MATCHER, MAX_STEPS_IN_BYTE, Habits
from ctwzip.transforms.wrappers.deflate.writing import PEN, put, put_tokens
from ctwzip.transforms.wrappers.notes import Pad, code_flag, code_near, code_number

UNFINISHED, FINISHED, STARVED, DAMAGED = range(4)
_STEPS_IN_SLICE = 1 << 12  # few enough for signals to be seen, whatever the notes ask for

State = Any
STATE = np.dtype(
    [
        ("matcher", MATCHER),
        ("desk", header.DESK),
        ("pen", PEN),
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


@kernel
def rebuild_some(
    pad: Pad,
    state: State,
    habits: Habits,
    plain: Symbols,
    is_whole: bool,
    parse: Parse,
    output: Symbols,
) -> int:
    for _ in range(_STEPS_IN_SLICE):
        if not pad.channel.registers.decoding and pad.channel.registers.cursor > QUEUE_LENGTH // 2:
            break
        true = parse.blocks[min(state.blocks_done, len(parse.blocks) - 1)]
        if not is_whole and state.at + LOOKAHEAD > len(plain):
            return STARVED
        if not state.is_in_block:
            if not _begin_block(pad, state, true, len(plain)):
                return DAMAGED
        elif state.type != STORED and state.tokens_left and state.at < len(plain):
            size, state.missed = code_token(
                pad, state.matcher, habits, plain, parse.marks, state.at, state.missed
            )
            if size == IMPOSSIBLE or state.matcher.steps > MAX_STEPS_IN_BYTE * len(plain):
                return DAMAGED if is_whole else STARVED
            state.at, state.tokens_left = state.at + size, state.tokens_left - 1
        elif not is_whole and state.type == STORED and state.at + state.tokens_left >= len(plain):
            return STARVED
        elif not _put_block(pad, state, true, plain, parse, output):
            return DAMAGED
        elif state.at == len(plain) and (
            state.is_final or code_flag(pad, topics.ENDS, state.blocks_done == len(parse.blocks))
        ):
            return FINISHED if _pad_to_byte(pad, state, true.last_bits, output) else DAMAGED
    return UNFINISHED


@inline
def _begin_block(pad: Pad, state: State, true: Any, size: int) -> bool:
    kind = code_number(pad, topics.BLOCK_TYPE + state.type, i64(true.type))
    if kind > DYNAMIC:
        return False
    state.is_final = code_flag(pad, topics.IS_FINAL, true.is_final)
    state.takes_rest = code_flag(pad, topics.TAKES_REST + state.is_final, true.end == size)
    if state.takes_rest:
        state.tokens_left = size - state.at
    else:
        state.tokens_left = code_near(
            pad, topics.TOKENS + kind, state.last_tokens[kind], true.tokens
        )
        state.last_tokens[kind] = state.tokens_left
    state.type, state.start, state.is_in_block = kind, state.at, True
    return bool(state.tokens_left >= 0)


@inline
def _put_block(
    pad: Pad, state: State, true: Any, plain: Symbols, parse: Parse, output: Symbols
) -> bool:
    pen, desk = state.pen, state.desk
    put(pen, output, state.is_final + 2 * state.type, 3)
    state.blocks_done, state.is_in_block = state.blocks_done + 1, False
    if state.type == STORED:
        return _pad_to_byte(pad, state, true.padding, output) and _put_stored(state, plain, output)
    if state.type == DYNAMIC:
        true_header = parse.headers[min(state.headers_done, len(parse.headers) - 1)]
        state.headers_done += 1
        header.count_tokens(desk, plain, parse.marks, state.start, state.at)
        if not header.code_header(pad, desk, true_header, pen):
            return False
        header.put_header(pen, output, desk.told)
    else:
        for symbol in range(SYMBOLS):
            pen.lengths[symbol] = FIXED_LENGTHS[symbol]
    put_tokens(pen, output, plain, parse.marks, state.start, state.at)
    return bool((state.takes_rest or state.tokens_left == 0) and pen.written <= len(output))


@inline
def _put_stored(state: State, plain: Symbols, output: Symbols) -> bool:
    size = state.tokens_left
    if size > min(MAX_STORED, len(plain) - state.at):
        return False
    put(state.pen, output, size | (size ^ MAX_STORED) << 16, 32)
    for at in range(state.at, state.at + size):
        put(state.pen, output, plain[u64(at)], 8)
    state.at += size
    return bool(state.pen.written <= len(output))


@inline
def _pad_to_byte(pad: Pad, state: State, true: int, output: Symbols) -> bool:
    bits, padding = -state.pen.held_bits % 8, code_number(pad, topics.PADDING, i64(true))
    put(state.pen, output, padding, bits)
    return bool(padding >> bits == 0 and state.pen.written <= len(output))
