"""Features: the 32-bit summaries of the past from which a recipe builds its contexts.

Each is kept up to date by one reader (see `observe.py`), and a reader runs only if the recipe uses
one of its features. In a history of bytes the latest is the lowest.

A carried recipe names a feature by its place here, so a new one goes last.
"""

from enum import IntFlag


class Reader(IntFlag):
    ALWAYS = 0
    FOLLOWERS = 1
    WORDS = 2
    LINES = 4
    FIELDS = 8
    RECORDS = 16
    PIXELS = 32
    SAMPLES = 64
    BASES = 128
    X86 = 256
    STRUCTURE = 512
    NEIGHBOURS = 1024
    CODES = 2048
    DRAWINGS = 4096
    ARM64 = 8192
    STRINGS = 16384


_BY_READER = {
    Reader.ALWAYS: (
        "zero",
        "last",  # bytes 1 to 4 before this one
        "earlier",  # bytes 5 to 8
        "earliest",  # bytes 9 to 12
        "expected",  # the byte that the first matcher expects, plus 256; 0 if none
        # These change within a symbol, so they can only choose the mixer's weights.
        "node",  # of the decomposition
        "depth",  # decisions made so far
        "order",  # contexts seen before among lanes 0 to 7
        "others",  # the same among lanes 8 to 15
        "found",  # which of lanes 8 to 15 were seen before, a bit each
        "match",  # the first matcher's state
        "trust",  # that state, coarsely
    ),
    Reader.FOLLOWERS: (
        "after_one",  # the bytes that came after the last byte on earlier occasions
        "after_two",  # the same for the last two bytes
    ),
    Reader.WORDS: (
        "word",  # a hash of the word so far, case folded
        "word1",  # the word before it
        "word2",
        "word3",
        "kinds",  # the kinds of character seen, four bits for each run of one kind
        "marks",  # the bytes that were neither in a word nor spaces
    ),
    Reader.LINES: (
        "column",
        "above",  # the byte above this one, and the one after that
        "heads",  # the first visible byte of each line
        "indents",  # the indentation of each line
        "bracket",  # the innermost open bracket, and the byte before it
    ),
    Reader.FIELDS: (
        "field",  # its number within the line
        "text",  # a hash of the field so far
        "text1",  # the field before it
        "text2",
        "same_field",  # the next two bytes of the last field with this number
        "same_key",  # the next two bytes of the last field that came after this text1
        "agreed",  # whether those two were right, two bits a byte
    ),
    Reader.RECORDS: (
        "phase",  # the offset within a record
        "up",  # the bytes one record back, and 1 before, 1 after and 3 before that place
        "up2",  # the bytes two and three records back
        "slopes",  # four guesses at a smooth signal
    ),
    Reader.PIXELS: (
        "row0",  # the pixels to the left
        "row1",  # the row above; bit 7 is straight up, and lower bits lie to the right
        "row2",
        "row3",
        "row4",
    ),
    Reader.SAMPLES: (
        "loudness",  # logarithms of `near` and `far`, then this residual's high byte plus 1
        "near",  # a fast average of the residuals' size
        "far",  # a slow one
        "residuals",  # the logarithm and sign of each
    ),
    Reader.BASES: (
        "bases",  # the last 16, two bits each
        "bases1",  # the 16 before them
        "line_end",  # 1 where the line above ended
    ),
    Reader.X86: (
        "part",  # which part of an instruction comes next
        "op",  # the instruction so far, without its operands' values
        "op1",  # the instruction before it
        "op2",
        "op3",
    ),
    Reader.STRUCTURE: (
        "countdown",  # bytes left, if the last control byte was a string's length; then that byte
        "runs",  # the length of each run of printable bytes, this one included
        "echoes",  # whether a byte equalled the bytes 1 to 4 before it, four bits a byte
    ),
    Reader.NEIGHBOURS: (
        "plane",  # which byte of its pixel this is; then, after a high byte, that byte plus 1
        "spread",  # logarithms of the residuals near, farther off, and last in another channel
        "around",  # the logarithm and sign of the residuals to the left and above, and the last two
    ),
    Reader.CODES: (
        "code",  # a flag, or the first symbol of a word's code while the second is to come; else 0
        "code1",  # the code before it, passing over spaces and control characters
        "code2",
        "code3",
    ),
    Reader.DRAWINGS: (
        "sides",  # this byte of the pixels to the left, above, above left and above right
        "shapes",  # which of those and their own neighbours are equal, eight bits a byte
        "alike",  # which of the four this pixel has equalled so far, its byte, and the last ones'
        "colour",  # this pixel's bytes so far, after a 1
        "blends",  # four guesses, for where colours shade into each other
    ),
    Reader.ARM64: (
        "inst",  # the instruction so far, with the number of the next slot in place of Rd
        "inst1",  # the instruction before it
        "inst2",
        "opcodes",  # the top byte of each
        "sources",  # the Rn of each that has one
        "results",  # the Rd of each that writes one
        "writer",  # the last one that wrote this Rn; without an Rn, the last with this top byte
        "usage",  # the last one that had this Rn; in a branch, three guesses at the next symbol
    ),
    Reader.STRINGS: (
        "shown",  # the bytes within parentheses, and a space for each wide gap between them
        "shown1",  # the four before those
        "gap",  # 0 within them; else a hash of the operand so far, and four bits of its length
        "spacing",  # the digits of the last wide gap
    ),
}
READER_OF = {name: reader for reader, names in _BY_READER.items() for name in names}
FEATURES = tuple(READER_OF)
