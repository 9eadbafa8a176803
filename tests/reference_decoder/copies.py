"""The list of copies, and the contents that it makes. From docs/format-copies.md."""

from collections.abc import Iterator
from typing import NamedTuple

from .cursor import Cursor
from .errors import require
from .wrappers.corrections import Corrections

OWN, HISTORY, REFERENCE = range(3)

Listed = tuple[int, int, int, int]  # gap, length, area, jump


class Copy(NamedTuple):
    gap: int
    length: int
    area: int
    start: int


def read_copies(payload: Cursor, is_coded: bool, C: int) -> list[Copy]:
    count = payload.number()
    require(count <= C // 16, "there are at most C / 16 copies")
    copies, shift, end = [], [0, 0, 0], 0
    for gap, length, area, jump in (read_coded if is_coded else read_plain)(payload, count):
        at = end + gap
        shift[area] += jump // 2 if jump % 2 == 0 else -((jump + 1) // 2)
        copy, end = Copy(gap, length, area, at + shift[area]), at + length
        require(length >= 8, "a copy is at least 8 bytes")
        require(end <= C, "a copy ends within the contents")
        require(area != OWN or 0 <= copy.start < at, "a copy of the block's own starts before it")
        copies.append(copy)
    return copies


def read_plain(payload: Cursor, count: int) -> Iterator[Listed]:
    for _ in range(count):
        gap, length, (jump, area) = payload.number(), payload.number(), divmod(payload.number(), 3)
        yield gap, length, area, jump


def read_coded(payload: Cursor, count: int) -> Iterator[Listed]:
    coded = Corrections(payload.take(4 * payload.number()))
    area = gap = length = 0
    for _ in range(count):
        before, area = area, coded.flag(("far", area))
        if area:
            area += coded.flag(("reference", before))
        high = min(coded.number(("high", area)), 2**32 - 1)
        jump = high * 2**30 + coded.number(("low", area))
        case = 2 * area + (jump == 0)
        if not coded.flag(("same", case)):
            gap, length = coded.number(("gap", case)), coded.number(("length", case))
        yield gap, length, area, jump
    coded.coder.finish("a coded list")


def make_contents(copies: list[Copy], data: bytes, history: bytes, opened: bytes) -> bytes:
    literals, contents = Cursor(data), bytearray()
    for gap, length, area, start in copies:
        contents += literals.take(gap)
        source = (contents, history, opened)[area]
        require(area == OWN or 0 <= start <= len(source) - length, "a copy lies within its area")
        for i in range(length):
            contents.append(source[start + i])
    return bytes(contents) + literals.rest()
