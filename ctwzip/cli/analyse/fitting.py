"""Make text fit a terminal of 80 columns, in which some characters take two and some none."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence

WIDTH = 80
GAP = "  "  # between columns, and before a line that continues another


def width(text: str) -> int:
    return len(text) if text.isascii() else sum(map(_width_of, text))


def clip(text: str, room: int) -> str:
    return text if width(text) <= room else _head(text, room - 1) + "…"


def clip_start(text: str, room: int) -> str:
    return clip(text[::-1], room)[::-1]


def pad(text: str, room: int, alignment: str = "<") -> str:
    spaces = " " * (room - width(text))
    return text + spaces if alignment == "<" else spaces + text


def cut(text: str, room: int) -> Iterator[str]:
    """In pieces that fit, with nothing lost."""
    while width(text) > room:
        piece = _head(text, room)
        yield piece
        text = text[len(piece) :]
    yield text


def fold(
    pieces: Iterable[str], indent: str = GAP, joint: str = " ", room: int = WIDTH
) -> Iterator[str]:
    """Join pieces into lines, breaking between them."""
    line = ""
    for piece in pieces:
        if line and width(line + joint + piece) > room:
            yield line
            line = indent + piece
        else:
            line = line + joint + piece if line else piece
        while width(line) > room:
            head = _head(line, room)
            yield head
            line = indent + line[len(head) :]
    yield line


def paragraph(text: str) -> Iterator[str]:
    return fold(text.split(" "), indent="")


def headline(name: str, remark: str) -> Iterator[str]:
    """A file's name, and beside it or below it what there is to say."""
    return fold(
        [f"{name}:", remark] if width(GAP + remark) <= WIDTH else f"{name}: {remark}".split(" ")
    )


def columns(rows: Sequence[Sequence[str]], alignments: str) -> Iterator[str]:
    """Line rows up. `alignments` has a < or a > for each column. The last is cut to fit."""
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        line = GAP.join(map(pad, row, widths, alignments))
        yield clip(line.rstrip(), WIDTH)


def _head(text: str, room: int) -> str:
    for end, character in enumerate(text):
        room -= _width_of(character)
        if room < 0:
            return text[:end]
    return text


def _width_of(character: str) -> int:
    if unicodedata.combining(character):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1
