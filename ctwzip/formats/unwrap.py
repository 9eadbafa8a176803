"""Turn what a scan found into a block's contents: the corrections, and substreams of like bytes."""

import itertools
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ctwzip.errors import DamagedError
from ctwzip.fields import pack_varints
from ctwzip.formats.classify import ContentType, content_type_of
from ctwzip.formats.corrections import Corrections
from ctwzip.formats.parsing import FoundNode, FoundWrapper, Image
from ctwzip.formats.rebuild import ContainerNode, Layer, Rebuilder, Wrapper, write_outline
from ctwzip.formats.registry import CONTENTS_IN_LAYER, MAX_SUBSTREAMS
from ctwzip.formats.scan import Scan
from ctwzip.models.coder import WORD, Encoder
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.progress import Progress
from ctwzip.runtime.units import KIB

_ATTEMPTS = 3
_OWN_SUBSTREAM, _OWN_IMAGE_SUBSTREAM = 128 * KIB, 8 * KIB
_SCRAPS = 32  # a header and a checksum
_OUTER = "outer"


class Section(NamedTuple):
    """What is known of a part of the contents before the planner looks at it."""

    length: int
    image: Image | None = None
    is_noise: bool = False


class Unwrapped(NamedTuple):
    contents: bytes
    sections: list[Section]
    outer: slice  # where the block's own bytes are among the contents
    spans: list[slice]  # where the outermost wrappers are in the block
    is_all: bool  # whether every wrapper that was found came off

    @property
    def size(self) -> int:
        return len(self.contents)


class _UnfaithfulError(Exception):
    """A layer, which is its argument, did not give back the bytes that it came from."""


def unwrap(data: bytes, wrappers: Scan | Unwrapped, progress: Progress) -> Unwrapped | None:
    """Take off the wrappers of a block, unless that has been done."""
    if isinstance(wrappers, Unwrapped):
        return wrappers
    return take_off(wrappers.found_in(data), progress)


def take_off(found: FoundNode, progress: Progress) -> Unwrapped | None:
    """Only the wrappers that have been rebuilt, and have come out the same."""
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


def _unwrapped(found: FoundNode, progress: Progress, is_all: bool) -> Unwrapped | None:
    grouping, encoder = _Grouping(), Encoder()
    corrections = Corrections(encoder)
    node = grouping.node_of(found, _OUTER)
    if len(grouping.wrappers) * CONTENTS_IN_LAYER > found.size:
        return None
    joined = b"".join(part.data for substream in grouping.substreams.values() for part in substream)
    sizes = [sum(map(len, substream)) for substream in grouping.substreams.values()]
    substreams = np.split(np.frombuffer(joined, np.uint8), list(itertools.accumulate(sizes)))
    write_outline(node, corrections)
    _CheckedRebuilder(grouping.wrappers, corrections, substreams, len(joined), progress).rebuild(
        node
    )
    words = encoder.finish()
    head = pack_varints(len(words) // WORD.itemsize) + words
    sections = [Section(len(head), is_noise=True)] + [
        Section(size, image=key if isinstance(key, Image) else None)
        for key, size in zip(grouping.substreams, sizes, strict=True)
    ]
    outer = slice(len(head), len(head) + sum(node.gaps))
    return Unwrapped(head + joined, sections, outer, found.spans, is_all)


class _Grouping:
    def __init__(self) -> None:
        self.substreams: dict[Hashable, list[Symbols]] = {}
        self.wrappers: dict[
            int, tuple[FoundWrapper, Symbols]
        ] = {}  # with their bytes, by inner node
        self._shared: dict[str, Any] = {}

    def node_of(self, found: FoundNode, key: Hashable = None) -> ContainerNode:
        own = [found.data[gap] for gap in found.gaps]
        key = key or self._substream_for(found, own)
        self.substreams.setdefault(key, []).extend(own)
        node = ContainerNode(list(self.substreams).index(key), list(map(len, own)), [])
        for wrapper in found.wrappers:
            layer = wrapper.parser.tuned(wrapper, self._shared)
            inner = self.node_of(wrapper.inner)
            node.wrappers.append(Wrapper(layer, wrapper.dropped, inner))
            self.wrappers[id(inner)] = wrapper, found.data[wrapper.start : wrapper.end]
        return node

    def _substream_for(self, found: FoundNode, own: list[Symbols]) -> Hashable:
        size, is_crowded = (
            sum(map(len, own)),
            len(self.substreams) >= MAX_SUBSTREAMS - len(ContentType),
        )
        if found.image and (
            found.image in self.substreams or (size >= _OWN_IMAGE_SUBSTREAM and not is_crowded)
        ):
            return found.image
        if size >= _OWN_SUBSTREAM and not is_crowded:
            return found
        if (size < _SCRAPS and found.wrappers) or not size:
            return _OUTER
        return ContentType.BINARY if found.image else content_type_of(max(own, key=len)[: 1 << 15])


class _CheckedRebuilder(Rebuilder):
    def __init__(self, wrappers: dict[int, tuple[FoundWrapper, Symbols]], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._wrappers = wrappers

    def rebuild_wrapper(self, wrapper: Wrapper) -> tuple[Symbols, bool]:
        found, original = self._wrappers[id(wrapper.inner)]
        try:
            rebuilt = super().rebuild_wrapper(wrapper)
        except DamagedError:  # It is beyond a limit of the format.
            raise _UnfaithfulError(found.layer) from None
        if not np.array_equal(rebuilt[0][wrapper.dropped :], original):
            raise _UnfaithfulError(found.layer)
        return rebuilt


def _without(found: FoundNode, layer: Layer) -> FoundNode:
    kept = [
        each._replace(inner=_without(each.inner, layer))
        for each in found.wrappers
        if each.layer is not layer
    ]
    return replace(found, wrappers=kept)
