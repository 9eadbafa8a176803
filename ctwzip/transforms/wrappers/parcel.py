"""A block as a parcel: bytes of its own, and between them wrappers that each hold a parcel.

    contents = the length of the notes, the notes, and then each shelf

Every parcel's own bytes lie on one shelf, so the encoder can put like with like.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ctwzip.arrays import Symbols
from ctwzip.coder import WORD, Decoder
from ctwzip.common import Progress
from ctwzip.errors import DamagedError, UnsupportedError
from ctwzip.fields import FieldReader
from ctwzip.transforms.wrappers import topics
from ctwzip.transforms.wrappers.base64 import Base64
from ctwzip.transforms.wrappers.deflate import Deflate
from ctwzip.transforms.wrappers.layer import Layer
from ctwzip.transforms.wrappers.limits import (
    CONTENTS_IN_LAYER,
    MAX_LAYERS,
    MAX_NESTING,
    MAX_PARCEL,
    MAX_PARCELS,
    MAX_SHELVES,
)
from ctwzip.transforms.wrappers.notes import Field, Notes
from ctwzip.transforms.wrappers.png import Chunks, Rows

_NO_MORE, _LONGEST = 0, 1 << 28
_LAYERS: dict[int, Layer] = {each.NUMBER: each for each in (Deflate(), Base64(), Chunks(), Rows())}
_SHELF = Field(topics.SHELF, "a shelf", 0, MAX_SHELVES - 1)
_DROPPED = Field(topics.DROPPED, "what a wrapper drops", 0, _LONGEST)


class Parcel(NamedTuple):
    shelf: int
    gaps: list[int]  # its own bytes before each wrapper, and after the last
    wrappers: "list[Wrapper]"

    def walk(self) -> "Iterator[Parcel]":
        yield self
        for wrapper in self.wrappers:
            yield from wrapper.inner.walk()


class Wrapper(NamedTuple):
    layer: Layer
    dropped: int  # of the bytes that the layer makes, those that lie before this place
    inner: Parcel


def _step_fields(depth: int) -> list[Field]:
    return [
        Field(topics.GAP + min(depth, 1), "the gap before a wrapper", 0, _LONGEST),
        Field(topics.LAYER + min(depth, 1), "a layer", 0, 0xFF),
    ]


def write_outline(parcel: Parcel, notes: Notes, depth: int = 0) -> None:
    notes.field(_SHELF, parcel.shelf)
    for gap, (layer, dropped, inner) in zip(parcel.gaps, parcel.wrappers, strict=False):
        notes.fields(_step_fields(depth), [gap, layer.NUMBER])
        notes.field(_DROPPED, dropped)
        layer.told(notes)
        write_outline(inner, notes, depth + 1)
    notes.fields(_step_fields(depth), [parcel.gaps[-1], _NO_MORE])


def _read_outline(notes: Notes, layers: Iterator[int], depth: int = 0) -> Parcel:
    parcel = Parcel(notes.field(_SHELF), [], [])
    while True:
        gap, number = notes.fields(_step_fields(depth))
        parcel.gaps.append(gap)
        if number == _NO_MORE:
            return parcel
        if number not in _LAYERS:
            raise UnsupportedError(f"a wrapper of kind {number} needs a newer ctwzip")
        if depth == MAX_NESTING or next(layers, None) is None:
            raise DamagedError("a block has too many wrappers")
        dropped, layer = notes.field(_DROPPED), _LAYERS[number].told(notes)
        parcel.wrappers.append(Wrapper(layer, dropped, _read_outline(notes, layers, depth + 1)))


def rebuild(contents: bytes, size: int, progress: Progress) -> bytes:
    """The block, from `size` bytes of contents. From only their start, as much as that decides."""
    reader = FieldReader(contents)
    try:
        decoder = Decoder(reader.take(WORD.itemsize * reader.number("the notes' length", 1)))
    except DamagedError:
        if len(contents) < size:
            return b""
        raise
    notes, shelved = Notes(decoder), size - (len(contents) - reader.remaining)
    parcel = _read_outline(notes, iter(range(min(MAX_LAYERS, size // CONTENTS_IN_LAYER))))

    sizes = [0] * MAX_SHELVES
    for each in parcel.walk():
        sizes[each.shelf] += sum(each.gaps)
    if sum(sizes) != shelved:
        raise DamagedError("a block's parcels do not add up to its contents")
    rest = np.frombuffer(reader.take(reader.remaining), np.uint8)
    shelves = np.split(rest, list(itertools.accumulate(sizes)))
    data, is_whole = Wrapping(notes, shelves, size, progress).wrap(parcel)
    if is_whole:
        decoder.finish()
    return data.tobytes()


class Wrapping:
    """`progress` counts the bytes that go into deflate, which takes nearly all of the time."""

    def __init__(self, notes: Notes, shelves: list[Symbols], size: int, progress: Progress) -> None:
        self._notes, self._shelves, self._progress = notes, list(shelves), progress
        self._most_in_one, self._allowance = MAX_PARCEL * size, MAX_PARCELS * size
        self._has_lost_place = False  # in the notes, as a layer that was cut leaves some unread

    def wrap(self, parcel: Parcel) -> tuple[Symbols, bool]:
        """A parcel's bytes, and whether the shelves held all of them."""
        shelf, size = self._shelves[parcel.shelf], sum(parcel.gaps)
        own, self._shelves[parcel.shelf] = shelf[:size], shelf[size:]
        parts, self._allowance = [], self._allowance - size
        for gap, wrapper in itertools.zip_longest(parcel.gaps, parcel.wrappers):
            parts.append(own[:gap])
            own, is_whole = own[gap:], len(own) >= gap
            if wrapper and is_whole:
                wrapped, is_whole = self.wrap_layer(wrapper)
                parts.append(wrapped[wrapper.dropped :])
                size, self._allowance = size + len(wrapped), self._allowance - len(wrapped)
            if size > self._most_in_one or self._allowance < 0:
                raise DamagedError("a block's wrappers are too large for its contents")
            if not is_whole:
                break
        return parts[0] if len(parts) == 1 else np.concatenate(parts), is_whole

    def wrap_layer(self, wrapper: Wrapper) -> tuple[Symbols, bool]:
        data, is_whole = self.wrap(wrapper.inner)
        if wrapper.layer.READS_ON and self._has_lost_place:
            return data[:0], False
        self._has_lost_place |= wrapper.layer.READS_ON and not is_whole
        return wrapper.layer.wrap(data, self._notes, is_whole, self._progress), is_whole
