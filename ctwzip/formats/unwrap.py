"""Turn what a scan found into a block's contents: the corrections, and substreams of like bytes."""

import itertools
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ctwzip.errors import DamagedError
from ctwzip.fields import pack_varints
from ctwzip.formats.classify import ContentType, content_type_of, content_type_of_scrap
from ctwzip.formats.corrections import Corrections
from ctwzip.formats.parsing import FoundNode, FoundWrapper, Image
from ctwzip.formats.rebuild import ContainerNode, Layer, Rebuilder, Wrapper, write_outline
from ctwzip.formats.registry import CONTENTS_IN_LAYER, MAX_SUBSTREAMS
from ctwzip.formats.scan import Scan
from ctwzip.models.coder import WORD, Encoder
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.progress import Progress
from ctwzip.runtime.system import system
from ctwzip.runtime.units import KIB

_ATTEMPTS = 3
_MANY_LAYERS = 1000
_PASSES = 3  # over the contents: to group them, to write the outline, and to rebuild
_LEAST_TOLD = 4 * KIB
_OWN_SUBSTREAM, _OWN_IMAGE_SUBSTREAM = 128 * KIB, 8 * KIB
_SCRAPS = 32  # a header and a checksum
_LEAST_JUDGED = 256
_MOST_IMAGES_AND_FILES = MAX_SUBSTREAMS - len(ContentType)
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
    layers: int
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
    unwrapped = take_off(wrappers.found_in(data), progress)
    if unwrapped and unwrapped.layers > _MANY_LAYERS:
        system.trim_heap()  # The model's tables are too large to reuse what the layers have freed.
    return unwrapped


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
    progress = _over_passes(progress)
    grouping, encoder = _Grouping(progress), Encoder()
    corrections = Corrections(encoder)
    node = grouping.node_of(found, _OUTER)
    if len(grouping.wrappers) * CONTENTS_IN_LAYER > found.contents_size:
        return None
    joined = np.concatenate([*itertools.chain(*grouping.substreams.values())])
    sizes = [sum(map(len, substream)) for substream in grouping.substreams.values()]
    substreams = np.split(joined, list(itertools.accumulate(sizes)))
    with corrections.batched():
        write_outline(node, corrections, progress)
    rebuilder = _CheckedRebuilder(grouping.wrappers, corrections, substreams, len(joined), progress)
    rebuilder.rebuild(node)
    words = encoder.finish()
    head = pack_varints(len(words) // WORD.itemsize) + words
    sections = [Section(len(head), is_noise=True)] + [
        Section(size, image=key if isinstance(key, Image) else None)
        for key, size in zip(grouping.substreams, sizes, strict=True)
    ]
    outer = slice(len(head), len(head) + sum(node.gaps))
    return Unwrapped(
        head + joined.data, sections, outer, found.spans, len(grouping.wrappers), is_all
    )


def _over_passes(progress: Progress) -> Progress:
    """Telling of each tiny wrapper would take as long as the work on it."""
    untold = 0

    def advance(count: int) -> None:
        nonlocal untold
        untold += count
        if untold >= _PASSES * _LEAST_TOLD:
            done, untold = divmod(untold, _PASSES)
            progress(done)

    return advance


class _Grouping:
    def __init__(self, progress: Progress) -> None:
        self.substreams: dict[Hashable, list[Symbols]] = {}
        # By inner node, each with the bytes among which it lies.
        self.wrappers: dict[int, tuple[FoundWrapper, Symbols]] = {}
        self._shared: dict[str, Any] = {}
        self._progress = progress

    def node_of(self, found: FoundNode, key: Hashable = None) -> ContainerNode:
        own = [found.data[gap] for gap in found.gaps] if found.wrappers else [found.data]
        key = key or self._substream_for(found, own)
        self.substreams.setdefault(key, []).extend(own)
        node = ContainerNode(list(self.substreams).index(key), list(map(len, own)), [])
        for wrapper in found.wrappers:
            layer = wrapper.parser.tuned(wrapper, self._shared)
            inner = self.node_of(wrapper.inner)
            node.wrappers.append(Wrapper(layer, wrapper.dropped, inner))
            self.wrappers[id(inner)] = wrapper, found.data
        self._progress(sum(node.gaps))
        return node

    def _substream_for(self, found: FoundNode, own: list[Symbols]) -> Hashable:
        size, is_crowded = sum(map(len, own)), len(self.substreams) >= _MOST_IMAGES_AND_FILES
        if found.image and (
            found.image in self.substreams or (size >= _OWN_IMAGE_SUBSTREAM and not is_crowded)
        ):
            return found.image
        if size >= _OWN_SUBSTREAM and not is_crowded:
            return found
        if (size < _SCRAPS and found.wrappers) or not size:
            return _OUTER
        if found.image:
            return ContentType.BINARY
        sample = max(own, key=len)[: 1 << 15]
        return content_type_of(sample) if size >= _LEAST_JUDGED else content_type_of_scrap(sample)


class _CheckedRebuilder(Rebuilder):
    def __init__(self, wrappers: dict[int, tuple[FoundWrapper, Symbols]], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._wrappers = wrappers

    def rebuild_wrapper(self, wrapper: Wrapper) -> tuple[Symbols, bool]:
        found, around = self._wrappers[id(wrapper.inner)]
        try:
            rebuilt = super().rebuild_wrapper(wrapper)
        except DamagedError:  # It is beyond a limit of the format.
            raise _UnfaithfulError(found.layer) from None
        if rebuilt[0][wrapper.dropped :].tobytes() != around[found.start : found.end].tobytes():
            raise _UnfaithfulError(found.layer)
        return rebuilt


def _without(found: FoundNode, layer: Layer) -> FoundNode:
    kept = [
        each._replace(inner=_without(each.inner, layer))
        for each in found.wrappers
        if each.layer is not layer
    ]
    return replace(found, wrappers=kept)
