"""Turn what a scan found into a block's contents: the corrections, and substreams of like bytes."""

import itertools
import zlib
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ctwzip.errors import DamagedError
from ctwzip.fields import pack_varints
from ctwzip.formats.classify import ContentType, content_type_of, content_type_of_scrap
from ctwzip.formats.corrections import Corrections
from ctwzip.formats.deflate.parse import zip_name_before
from ctwzip.formats.parsing import FoundNode, FoundWrapper, Image
from ctwzip.formats.rebuild import (
    ContainerNode,
    Duplicate,
    Rebuilder,
    Wrapper,
    bound_of,
    holds_files,
    write_outline,
)
from ctwzip.formats.registry import CONTENTS_IN_LAYER, MAX_SUBSTREAMS
from ctwzip.models.coder import WORD, Encoder
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.progress import Progress
from ctwzip.runtime.units import KIB

_ATTEMPTS = 3
_PASSES = 3  # over the contents: to group them, to write the outline, and to rebuild
_LEAST_PROGRESS = 4 * KIB
_OWN_SUBSTREAM, _OWN_IMAGE_SUBSTREAM = 128 * KIB, 8 * KIB
_SCRAPS = 32  # Fewer bytes around an inner wrapper are only its header and checksum.
_LEAST_DUPLICATE = 256
_LEAST_JUDGED, _MOST_JUDGED = 256, 32 * KIB
_MOST_IMAGES_AND_FILES = MAX_SUBSTREAMS - len(ContentType)
_OUTER = "outer"


class Section(NamedTuple):
    """What is known of a part of the contents before the planner looks at it."""

    length: int
    image: Image | None = None
    is_noise: bool = False
    is_index: bool = False  # whether it is read without the rest, as the entries of a tar are
    skeleton: bytes = b""  # if it is a JPEG picture


class Unwrapped(NamedTuple):
    contents: bytes
    sections: list[Section]
    outer: slice  # where the block's own bytes are among the contents
    spans: list[slice]  # where the outermost wrappers are in the block
    layers: int
    is_all: bool  # whether every wrapper that was found came off
    wrapped: list[Symbols]  # what follows the contents in the history

    @property
    def size(self) -> int:
        return len(self.contents)


class _UnfaithfulError(Exception):
    """A wrapper, which is its argument, did not give back the bytes that it came from."""


def take_off(found: FoundNode, progress: Progress) -> Unwrapped | None:
    """Every wrapper is rebuilt as a proof. One that comes out different is left on."""
    for attempt in range(_ATTEMPTS):
        if not found.wrappers:
            break
        try:
            return _unwrapped(found, progress, is_all=attempt == 0)
        except _UnfaithfulError as error:
            found = without(found, {id(error.args[0].inner)})
        except DamagedError:  # The block as a whole is beyond a limit of the format.
            break
    return None


def without(found: FoundNode, closed: set[int]) -> FoundNode:
    """With those wrappers left on whose inner nodes have these ids."""
    kept = [
        each._replace(inner=without(each.inner, closed)) if each.inner.wrappers else each
        for each in found.wrappers
        if id(each.inner) not in closed
    ]
    return replace(found, wrappers=kept)


def _unwrapped(found: FoundNode, progress: Progress, is_all: bool) -> Unwrapped | None:
    progress = _over_passes(progress)
    grouping, encoder = _Grouping(progress), Encoder()
    corrections = Corrections(encoder)
    node = grouping.node_of(found, _OUTER)
    sizes = [sum(map(len, substream)) for substream in grouping.substreams.values()]
    if len(grouping.wrappers) * CONTENTS_IN_LAYER > sum(sizes):
        return None
    joined = np.concatenate([*itertools.chain(*grouping.substreams.values())])
    substreams = np.split(joined, list(itertools.accumulate(sizes)))
    with corrections.batched():
        write_outline(node, corrections, progress)
    bound = bound_of(node, len(joined), len(found.data))
    rebuilder = _CheckedRebuilder(grouping.wrappers, corrections, substreams, bound, progress)
    rebuilder.rebuild(node)
    words = encoder.finish()
    head = pack_varints(len(words) // WORD.itemsize) + words
    images = [key if isinstance(key, Image) else None for key in grouping.substreams]
    sections = [Section(len(head), is_noise=True), *map(Section, sizes, images)]
    outer = slice(len(head), len(head) + sum(node.gaps))
    return Unwrapped(
        head + joined.data,
        sections,
        outer,
        found.spans,
        len(grouping.wrappers),
        is_all,
        rebuilder.wrapped,
    )


def _over_passes(progress: Progress) -> Progress:
    """Report in batches, because a report on a tiny wrapper takes as long as the work on it."""
    untold = 0

    def advance(count: int) -> None:
        nonlocal untold
        untold += count
        if untold >= _PASSES * _LEAST_PROGRESS:
            done, untold = divmod(untold, _PASSES)
            progress(done)

    return advance


class _Grouping:
    """Makes the tree of nodes, and puts each one's bytes into a substream of like bytes."""

    def __init__(self, progress: Progress) -> None:
        self.substreams: dict[Hashable, list[Symbols]] = {}
        # By id, each with the bytes among which it lies.
        self.wrappers: dict[int, tuple[FoundWrapper, Symbols]] = {}
        self._originals: dict[tuple[int, int], int] = {}  # by their size and checksum
        self._finished = 0  # wrappers that a duplicate could name
        self._stem, self._latest = b"", ContentType.TEXT  # of the last file in a zip
        self._shared: dict[str, Any] = {}
        self._progress = progress

    def node_of(self, found: FoundNode, key: Hashable = None, stem: bytes = b"") -> ContainerNode:
        own = [found.data[gap] for gap in found.gaps] if found.wrappers else [found.data]
        key = key or self._substream_for(found, own)
        if isinstance(key, ContentType) and key != ContentType.NOISE:
            # A file and what is compiled from it have much in common.
            key = self._latest if stem and stem == self._stem else key
            self._stem, self._latest = stem, key
        self.substreams.setdefault(key, []).extend(own)
        node = ContainerNode(list(self.substreams).index(key), list(map(len, own)), [])
        for each in found.wrappers:
            node.wrappers.append(wrapper := self._wrapper_of(each, found.data))
            self.wrappers[id(wrapper)] = each, found.data
        self._progress(sum(node.gaps))
        return node

    def _wrapper_of(self, found: FoundWrapper, around: Symbols) -> Wrapper | Duplicate:
        original = around[found.start : found.end]
        key = len(original), zlib.crc32(original.data)
        wrapper: Wrapper | Duplicate
        if key in self._originals:
            wrapper = Duplicate(self._originals[key])
        else:
            layer = found.parser.tuned(found, self._shared)
            stem = zip_name_before(around, found.start).rpartition(b".")[0]
            wrapper = Wrapper(layer, found.dropped, self.node_of(found.inner, stem=stem))
        if isinstance(wrapper, Duplicate) or holds_files(found.layer):
            if len(original) >= _LEAST_DUPLICATE:
                self._originals[key] = self._finished
            self._finished += 1
        return wrapper

    def _substream_for(self, found: FoundNode, own: list[Symbols]) -> Hashable:
        size, is_crowded = sum(map(len, own)), len(self.substreams) >= _MOST_IMAGES_AND_FILES
        if found.image and (
            found.image in self.substreams or (size >= _OWN_IMAGE_SUBSTREAM and not is_crowded)
        ):
            return found.image
        if size >= _OWN_SUBSTREAM and not is_crowded:
            return found  # As a key, it equals no other.
        if (size < _SCRAPS and found.wrappers) or not size:
            return _OUTER
        if found.image:
            return ContentType.BINARY
        sample = max(own, key=len)[:_MOST_JUDGED]
        return content_type_of(sample) if size >= _LEAST_JUDGED else content_type_of_scrap(sample)


class _CheckedRebuilder(Rebuilder):
    """Writes the corrections as it goes, and compares each wrapper with its original."""

    def __init__(self, wrappers: dict[int, tuple[FoundWrapper, Symbols]], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._wrappers = wrappers

    def rebuild_wrapper(self, wrapper: Wrapper | Duplicate) -> tuple[Symbols, bool]:
        found, around = self._wrappers[id(wrapper)]
        try:
            rebuilt = super().rebuild_wrapper(wrapper)
        except DamagedError:  # It is beyond a limit of the format.
            raise _UnfaithfulError(found) from None
        dropped = 0 if isinstance(wrapper, Duplicate) else wrapper.dropped
        if rebuilt[0][dropped:].tobytes() != around[found.start : found.end].tobytes():
            raise _UnfaithfulError(found)
        return rebuilt
