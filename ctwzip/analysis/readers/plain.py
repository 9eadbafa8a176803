"""Bytes, bits, and the characters, tokens or lines of a text."""

import functools
import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis.alphabets import TOKEN
from ctwzip.analysis.layout import Layout
from ctwzip.analysis.readers.reading import Integers, Reading

_TRIMMED_LINE = re.compile(r"\S(?:.*\S)?")


def read_bytes(data: bytes) -> Reading:
    return Reading(np.frombuffer(data, np.uint8), int, functools.partial(Layout.of_bytes, data))


def read_bits(data: bytes) -> Reading:
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    layout = functools.partial(Layout.of_bytes, data, symbols_a_byte=8)
    return Reading(bits, str, layout, spelled=True)


def read_chars(source: str) -> Reading:
    points, visible = code_points(source)
    layout = functools.partial(Layout.of_chars, source, visible)
    return Reading(points[visible], chr, layout, spelled=True)


def read_tokens(source: str) -> Reading:
    return _read_matches(TOKEN, source)


def read_lines(source: str) -> Reading:
    return _read_matches(_TRIMMED_LINE, source)


def with_a_record_a_line(reading: Reading) -> Reading:
    lines = reading.layout().lines(np.arange(reading.values.size))
    return replace(reading, record_starts=np.flatnonzero(np.diff(lines, prepend=0)))


def code_points(source: str) -> tuple[Integers, NDArray[np.bool_]]:
    """A text's characters as numbers, and which of them are not white space."""
    if source.isascii():
        points: Integers = np.frombuffer(source.encode(), np.uint8)
    else:
        points = np.frombuffer(source.encode("utf-32-le", "surrogatepass"), "<u4")
    characters = range(int(points.max(initial=0)) + 1)
    return points, np.array([not chr(point).isspace() for point in characters])[points]


def _read_matches(symbol: re.Pattern[str], source: str) -> Reading:
    def layout() -> Layout:
        spans = np.fromiter((match.span() for match in symbol.finditer(source)), (np.int64, 2))
        return Layout(source, spans[:, 0], spans[:, 1])

    return Reading.of(symbol.findall(source), layout)
