"""Deflate, rebuilt bit for bit from its plain text with no help from zlib.

A matcher of our own guesses each token, and the tokens suggest each block's codes. The notes say
where the compressor did otherwise, which for zlib and gzip is almost nowhere.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ctwzip.arrays import Symbols, read_only
from ctwzip.common import Progress
from ctwzip.errors import DamagedError
from ctwzip.transforms.wrappers import topics
from ctwzip.transforms.wrappers.deflate import blocks
from ctwzip.transforms.wrappers.deflate.alphabet import BLOCK, HEADER, MAX_DISTANCE, MAX_MATCH
from ctwzip.transforms.wrappers.deflate.blocks import Parse
from ctwzip.transforms.wrappers.deflate.matcher import MAX_CHAIN, MAX_HASH_BITS, Habits
from ctwzip.transforms.wrappers.notes import Field, Notes

_MOST = (MAX_CHAIN, *[MAX_MATCH] * 5, MAX_DISTANCE, MAX_DISTANCE, MAX_HASH_BITS, 1)
_FIELDS = [
    Field(topics.WINDOW, "a deflate stream's window", 0, MAX_DISTANCE),
    Field(topics.FIRST_BIT, "a deflate stream's first bit", 0, 7),
    *(
        Field(topics.HABIT + place, f"the matcher's {name}", int(name == "shortest"), most, usual)
        for place, (name, most, usual) in enumerate(
            zip(Habits._fields, _MOST, Habits(), strict=True)
        )
    ),
]


def most_deflated(size: int) -> int:
    return 2 * size + 64


@dataclass(frozen=True, eq=False)
class Deflate:
    """Whole blocks of a stream. They may start anywhere in it."""

    NUMBER: ClassVar[int] = 1
    READS_ON: ClassVar[bool] = True

    window: int = 0  # how many of the first bytes are there only for matches to reach back to
    first_bit: int = 0  # within the first byte, whose lower bits are left zero
    habits: Habits = Habits()  # noqa: RUF009
    parse: Parse | None = None  # the encoder's

    def told(self, notes: Notes) -> "Deflate":
        window, first_bit, *habits = notes.fields(
            _FIELDS, [self.window, self.first_bit, *self.habits]
        )
        return replace(self, window=window, first_bit=first_bit, habits=Habits(*habits))

    def wrap(self, inner: Symbols, notes: Notes, is_whole: bool, progress: Progress) -> Symbols:
        if self.window > len(inner) and is_whole:
            raise DamagedError("a deflate stream is shorter than its window")
        plain, output = read_only(inner), np.empty(most_deflated(len(inner)), np.uint8)
        parse = self.parse or Parse(
            np.zeros(len(inner), np.uint8), np.zeros(1, BLOCK), np.zeros(1, HEADER)
        )
        state = np.zeros(1, blocks.STATE)[0]
        state["at"], state["pen"]["held_bits"] = self.window, self.first_bit
        status = blocks.UNFINISHED
        while status == blocks.UNFINISHED:
            before = int(state["at"])
            status = blocks.rebuild_some(
                notes.pad, state, self.habits, plain, is_whole, parse, output
            )
            progress(int(state["at"]) - before)
        if status == blocks.DAMAGED:
            raise DamagedError("the notes on a deflate stream are impossible")
        return output[: state["pen"]["written"]].copy()
