"""Turn what was found into a block's contents: the notes, and shelves that hold like with like."""

import itertools
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ctwzip import varint
from ctwzip.arrays import Symbols
from ctwzip.coder import WORD, Encoder
from ctwzip.common import KIB, Progress
from ctwzip.errors import DamagedError
from ctwzip.planning import looks
from ctwzip.planning.images import Image
from ctwzip.planning.sections import Section
from ctwzip.planning.unwrapping.habits import Profiler
from ctwzip.planning.unwrapping.leads import Found, Sighting
from ctwzip.transforms.wrappers.deflate import Deflate
from ctwzip.transforms.wrappers.layer import Layer
from ctwzip.transforms.wrappers.limits import CONTENTS_IN_LAYER, MAX_SHELVES
from ctwzip.transforms.wrappers.notes import Notes
from ctwzip.transforms.wrappers.parcel import Parcel, Wrapper, Wrapping, write_outline

_ATTEMPTS = 3
_OWN_SHELF, _OWN_IMAGE_SHELF = 128 * KIB, 8 * KIB
_SCRAPS = 32  # a header and a checksum
_SHELL = "shell"


class Unwrapped(NamedTuple):
    contents: bytes
    sections: list[Section]
    shell: slice  # where the block's own bytes are among the contents
    spans: list[slice]  # where the outermost wrappers are in the block
    is_all: bool  # whether every wrapper that was found came off

    @property
    def size(self) -> int:
        return len(self.contents)


class _UnfaithfulError(Exception):
    """A layer, which is its argument, did not give back the bytes that it came from."""


def unwrap(found: Found, progress: Progress) -> Unwrapped | None:
    """Only with wrappers that have been rebuilt, and have come out the same."""
    for attempt in range(_ATTEMPTS):
        if not found.wrappers:
            break
        try:
            return _unwrapped(found, progress, is_all=attempt == 0)
        except _UnfaithfulError as error:
            found = _without(found, error.args[0])
        except DamagedError:  # The block as a whole is beyond a limit of the format.
            break
    return None


def _unwrapped(found: Found, progress: Progress, is_all: bool) -> Unwrapped | None:
    shelving, encoder = _Shelving(), Encoder()
    notes = Notes(encoder)
    parcel = shelving.parcel_of(found, _SHELL)
    if len(shelving.wrappers) * CONTENTS_IN_LAYER > found.size:
        return None
    shelved = b"".join(part.data for shelf in shelving.shelves.values() for part in shelf)
    sizes = [sum(map(len, shelf)) for shelf in shelving.shelves.values()]
    shelves = np.split(np.frombuffer(shelved, np.uint8), list(itertools.accumulate(sizes)))
    write_outline(parcel, notes)
    _CheckedWrapping(shelving.wrappers, notes, shelves, len(shelved), progress).wrap(parcel)
    words = encoder.finish()
    head = varint.pack(len(words) // WORD.itemsize) + words
    sections = [Section(len(head), is_noise=True)] + [
        Section(size, image=key if isinstance(key, Image) else None)
        for key, size in zip(shelving.shelves, sizes, strict=True)
    ]
    shell = slice(len(head), len(head) + sum(parcel.gaps))
    return Unwrapped(head + shelved, sections, shell, found.spans, is_all)


class _Shelving:
    def __init__(self) -> None:
        self.shelves: dict[Hashable, list[Symbols]] = {}
        self.wrappers: dict[int, tuple[Sighting, Symbols]] = {}  # with their bytes, by inner parcel
        self._profiler = Profiler()

    def parcel_of(self, found: Found, key: Hashable = None) -> Parcel:
        own = [found.data[gap] for gap in found.gaps]
        key = key or self._shelf_for(found, own)
        self.shelves.setdefault(key, []).extend(own)
        parcel = Parcel(list(self.shelves).index(key), list(map(len, own)), [])
        for wrapper in found.wrappers:
            layer = wrapper.layer
            if isinstance(layer, Deflate):
                layer = replace(layer, habits=self._profiler.habits_of(layer, wrapper.inner.data))
            inner = self.parcel_of(wrapper.inner)
            parcel.wrappers.append(Wrapper(layer, wrapper.dropped, inner))
            self.wrappers[id(inner)] = wrapper, found.data[wrapper.start : wrapper.end]
        return parcel

    def _shelf_for(self, found: Found, own: list[Symbols]) -> Hashable:
        size, is_crowded = sum(map(len, own)), len(self.shelves) >= MAX_SHELVES - len(looks.Look)
        if found.image and (
            found.image in self.shelves or (size >= _OWN_IMAGE_SHELF and not is_crowded)
        ):
            return found.image
        if size >= _OWN_SHELF and not is_crowded:
            return found
        if (size < _SCRAPS and found.wrappers) or not size:
            return _SHELL
        return looks.Look.BINARY if found.image else looks.look_of(max(own, key=len)[: 1 << 15])


class _CheckedWrapping(Wrapping):
    def __init__(self, wrappers: dict[int, tuple[Sighting, Symbols]], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._wrappers = wrappers

    def wrap_layer(self, wrapper: Wrapper) -> tuple[Symbols, bool]:
        sighting, original = self._wrappers[id(wrapper.inner)]
        try:
            rebuilt = super().wrap_layer(wrapper)
        except DamagedError:  # It is beyond a limit of the format.
            raise _UnfaithfulError(sighting.layer) from None
        if not np.array_equal(rebuilt[0][wrapper.dropped :], original):
            raise _UnfaithfulError(sighting.layer)
        return rebuilt


def _without(found: Found, layer: Layer) -> Found:
    kept = [
        each._replace(inner=_without(each.inner, layer))
        for each in found.wrappers
        if each.layer is not layer
    ]
    return replace(found, wrappers=kept)
