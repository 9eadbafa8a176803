"""Deflate, as in gzip, zip, zlib and PDF, rebuilt bit for bit with no help from zlib.

A matcher of our own guesses each token, and the tokens suggest each block's codes. The corrections
say where the compressor did otherwise, which for zlib and gzip is almost nowhere.
"""

from enum import IntEnum

from ctwzip.formats.corrections import ContextNumbers

# The contexts of its corrections. Some are the first of a row, which has one for each case.
CONTEXTS = ContextNumbers()
_new = CONTEXTS.new
_CASES = 13 * 4 * 4  # of a guessed token: its length, its distance, and the gain from waiting
BLOCK_TYPE, IS_FINAL, ENDS, TAKES_REST = _new(3), _new(), _new(), _new(2)
TOKENS, PADDING_BITS = _new(3), _new()
CODES, CODE_LENGTH, RUN, RUN_CODE_LENGTH = _new(), _new(16), _new(2), _new()
MISS, IS_LITERAL, LENGTH = _new(1 + 2 * _CASES), _new(_CASES), _new(_CASES)
RANK, DISTANCE = _new(8), _new()


class Status(IntEnum):
    """How far rebuilding has got, or why it cannot go on."""

    UNFINISHED = 0
    FINISHED = 1
    STARVED = 2  # of plain text, in a block that was cut short
    BAD_TYPE = 3
    BAD_COUNT = 4
    BAD_LENGTH = 5
    BAD_DISTANCE = 6
    TOO_SLOW = 7
    TOKENS_LEFT = 8
    BAD_STORED = 9
    BAD_PADDING = 10
    TOO_LONG = 11
    BAD_CODES = 12
    BAD_CODE_LENGTH = 13
    BAD_RUN = 14
    BAD_RUN_CODES = 15
    BAD_RUN_CODE_LENGTH = 16


FAULTS = {
    Status.BAD_TYPE: "has a block of no such type",
    Status.BAD_COUNT: "has a block with a negative number of tokens",
    Status.BAD_LENGTH: "has a match of an impossible length",
    Status.BAD_DISTANCE: "has a match at an impossible distance",
    Status.TOO_SLOW: "takes its matcher too many steps",
    Status.TOKENS_LEFT: "has more tokens than its text has room for",
    Status.BAD_STORED: "has a stored block that is too long",
    Status.BAD_PADDING: "has more padding than fits its last byte",
    Status.TOO_LONG: "is too long for its text",
    Status.BAD_CODES: "has a header with an impossible number of codes",
    Status.BAD_CODE_LENGTH: "has a code of an impossible length",
    Status.BAD_RUN: "has an impossible run of code lengths",
    Status.BAD_RUN_CODES: "has a header with an impossible number of codes for runs",
    Status.BAD_RUN_CODE_LENGTH: "has a code for runs of an impossible length",
}
