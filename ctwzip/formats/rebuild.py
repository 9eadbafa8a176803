"""Rebuild a block from its contents. The block is a tree of nodes.

A node has bytes of its own, and between them wrappers. A wrapper is a layer around another node.

    contents = the length of the corrections, the corrections, and then each substream

All of a node's own bytes lie in one substream, so the encoder can put like with like.
"""

import itertools
from collections.abc import Iterator
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from typing_extensions import Self

from ctwzip.errors import DamagedError, UnsupportedError
from ctwzip.fields import FieldReader
from ctwzip.formats.corrections import Corrections, Field
from ctwzip.formats.registry import (
    CONTENTS_IN_LAYER,
    FORMAT_OF_LAYER,
    MAX_ALL_NODES,
    MAX_LAYERS,
    MAX_NESTING,
    MAX_NODE,
    MAX_SUBSTREAMS,
    Contents,
)
from ctwzip.models.coder import WORD, Decoder
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.progress import Progress, ignore_progress

SHORT_GAP = 4096  # A shorter one goes into the history with the wrapper after it.
_NO_MORE, _DUPLICATE, _LONGEST = 0, 5, 1 << 28
_ORIGINAL = Field("the original of a duplicate", 0, MAX_LAYERS)
_SUBSTREAM = Field("a substream", 0, MAX_SUBSTREAMS - 1)
_DROPPED = Field("what a wrapper drops", 0, _LONGEST)
_HOLDING_FILES = {
    number for number, each in FORMAT_OF_LAYER.items() if each.layers[number] == Contents.FILES
}

# A gap and then a layer's number: in the block itself, and in any node within it.
_STEP_FIELDS = [
    [Field(f"the gap before {which}", 0, _LONGEST), Field(f"the layer of {which}", 0, 0xFF)]
    for which in ("a wrapper", "an inner wrapper")
]


class Layer(Protocol):
    """What every kind of wrapper offers."""

    NUMBER: ClassVar[int]
    READS_ON: ClassVar[bool]  # whether it has more in the corrections than its fields

    def code_fields(self, corrections: Corrections) -> Self:
        """Write this layer's fields, or read them. A decoder asks a layer with the defaults."""

    def rebuild(
        self, inner: Symbols, corrections: Corrections, is_whole: bool, progress: Progress
    ) -> Symbols:
        """The wrapper's bytes. From only a start of `inner`, those that it decides."""


class ContainerNode(NamedTuple):
    substream: int
    gaps: list[int]  # its own bytes before each wrapper, and after the last
    wrappers: "list[Wrapper | Duplicate]"

    def walk(self) -> "Iterator[ContainerNode]":
        yield self
        for wrapper in self.wrappers:
            if isinstance(wrapper, Wrapper):
                yield from wrapper.inner.walk()


class Wrapper(NamedTuple):
    layer: Layer
    dropped: int  # of the bytes that the layer makes, those that lie before this place
    inner: ContainerNode


class Duplicate(NamedTuple):
    """The same bytes as an earlier wrapper of the block."""

    original: int  # among those that hold files, in the order in which they are finished


class Rebuilt(NamedTuple):
    data: bytes
    wrapped: list[Symbols]  # what follows the contents in the history


def holds_files(layer: Layer) -> bool:
    return layer.NUMBER in _HOLDING_FILES


def write_outline(
    node: ContainerNode,
    corrections: Corrections,
    progress: Progress = ignore_progress,
    depth: int = 0,
) -> None:
    corrections.field(_SUBSTREAM, node.substream)
    for gap, wrapper in zip(node.gaps, node.wrappers, strict=False):
        if isinstance(wrapper, Duplicate):
            corrections.fields(_STEP_FIELDS[depth > 0], [gap, _DUPLICATE])
            corrections.field(_ORIGINAL, wrapper.original)
            continue
        corrections.fields(_STEP_FIELDS[depth > 0], [gap, wrapper.layer.NUMBER])
        corrections.field(_DROPPED, wrapper.dropped)
        wrapper.layer.code_fields(corrections)
        write_outline(wrapper.inner, corrections, progress, depth + 1)
    corrections.fields(_STEP_FIELDS[depth > 0], [node.gaps[-1], _NO_MORE])
    progress(sum(node.gaps))


def read_outline(corrections: Corrections, layers: Iterator[int], depth: int = 0) -> ContainerNode:
    """Each wrapper takes one item from `layers`, which so limits their number."""
    node = ContainerNode(corrections.field(_SUBSTREAM), [], [])
    while True:
        gap, number = corrections.fields(_STEP_FIELDS[depth > 0])
        node.gaps.append(gap)
        if number == _NO_MORE:
            return node
        if number not in FORMAT_OF_LAYER and number != _DUPLICATE:
            raise UnsupportedError(f"a wrapper of kind {number} needs a newer ctwzip")
        if depth == MAX_NESTING:
            raise DamagedError(f"a block's wrappers are nested more than {MAX_NESTING} deep")
        if next(layers, None) is None:
            raise DamagedError("a block has too many wrappers")
        if number == _DUPLICATE:
            node.wrappers.append(Duplicate(corrections.field(_ORIGINAL)))
            continue
        blank: Layer = FORMAT_OF_LAYER[number].module("rebuild").LAYERS[number]
        dropped, layer = corrections.field(_DROPPED), blank.code_fields(corrections)
        node.wrappers.append(Wrapper(layer, dropped, read_outline(corrections, layers, depth + 1)))


def rebuild(contents: bytes, size: int, block_size: int, progress: Progress) -> Rebuilt:
    """The block, from `size` bytes of contents. From only their start, as much as that decides."""
    reader = FieldReader(contents, "a block's contents")
    try:
        words = reader.number("the corrections' length", 1)
        coded = reader.take(WORD.itemsize * words, "the stream of corrections")
        decoder = Decoder(coded, "the stream of corrections")
    except DamagedError:
        if len(contents) < size:
            return Rebuilt(b"", [])
        raise
    corrections, joined = Corrections(decoder), size - (len(contents) - reader.remaining)
    node = read_outline(corrections, iter(range(min(MAX_LAYERS, size // CONTENTS_IN_LAYER))))
    substreams = _substreams_of(node, np.frombuffer(reader.take_up_to(), np.uint8), joined)
    rebuilder = Rebuilder(corrections, substreams, bound_of(node, size, block_size), progress)
    data, is_whole = rebuilder.rebuild(node)
    if is_whole:
        decoder.finish()
    return Rebuilt(data.tobytes(), rebuilder.wrapped)


def _substreams_of(node: ContainerNode, joined: Symbols, size: int) -> list[Symbols]:
    """`joined` may be only the start of their `size` bytes."""
    sizes = [0] * MAX_SUBSTREAMS
    for each in node.walk():
        sizes[each.substream] += sum(each.gaps)
    if sum(sizes) != size:
        raise DamagedError("a block's nodes do not add up to its contents")
    return np.split(joined, list(itertools.accumulate(sizes)))


def bound_of(node: ContainerNode, contents_size: int, block_size: int) -> int:
    """The unit of the limits on nodes. It allows for duplicates, which take no contents."""
    wrappers = (wrapper for each in node.walk() for wrapper in each.wrappers)
    return contents_size + block_size * any(isinstance(each, Duplicate) for each in wrappers)


class Rebuilder:
    """`progress` counts bytes of the contents. A layer that takes next to no time tells of none."""

    def __init__(
        self, corrections: Corrections, substreams: list[Symbols], bound: int, progress: Progress
    ) -> None:
        self.wrapped: list[Symbols] = []
        self._originals: list[Symbols] = []
        self._corrections, self._progress = corrections, progress
        self._substreams = list(substreams)
        self._most_in_one, self._allowance = MAX_NODE * bound, MAX_ALL_NODES * bound
        # A layer that is cut or passed over leaves corrections unread, so none after it can read.
        self._has_lost_place = False

    def rebuild(self, node: ContainerNode) -> tuple[Symbols, bool]:
        """A node's bytes, and whether the substreams held all of them."""
        substream, size = self._substreams[node.substream], sum(node.gaps)
        own, self._substreams[node.substream] = substream[:size], substream[size:]
        self._allowance -= size
        if not node.wrappers and size <= self._most_in_one and self._allowance >= 0:
            return own, len(own) == size  # This spares a copy.
        made = bytearray()
        wrappers = iter(node.wrappers)
        for gap in node.gaps:
            before, own, is_whole = own[:gap], own[gap:], len(own) >= gap
            made += before.data
            if is_whole and (wrapper := next(wrappers, None)):
                wrapped, is_whole = self.rebuild_wrapper(wrapper)
                kept = wrapped if isinstance(wrapper, Duplicate) else wrapped[wrapper.dropped :]
                made += kept.data
                size, self._allowance = size + len(wrapped), self._allowance - len(wrapped)
                if isinstance(wrapper, Duplicate) or holds_files(wrapper.layer):
                    self.wrapped += [before, kept] if gap < SHORT_GAP else [kept]
                    self._originals.append(kept)
            if size > self._most_in_one:
                raise DamagedError("one of a block's nodes is too large for its contents")
            if self._allowance < 0:
                raise DamagedError("a block's wrappers are too large for its contents")
            if not is_whole:
                self._has_lost_place |= any(map(_reads_on, wrappers))
                break
        return np.frombuffer(made, np.uint8), is_whole

    def rebuild_wrapper(self, wrapper: Wrapper | Duplicate) -> tuple[Symbols, bool]:
        if isinstance(wrapper, Duplicate):
            if wrapper.original >= len(self._originals):
                raise DamagedError("a duplicate comes before its original")
            return self._originals[wrapper.original], True
        data, is_whole = self.rebuild(wrapper.inner)
        if wrapper.layer.READS_ON and self._has_lost_place:
            return data[:0], False
        self._has_lost_place |= wrapper.layer.READS_ON and not is_whole
        return wrapper.layer.rebuild(data, self._corrections, is_whole, self._progress), is_whole


def _reads_on(wrapper: Wrapper | Duplicate) -> bool:
    if isinstance(wrapper, Duplicate):
        return False
    return wrapper.layer.READS_ON or any(map(_reads_on, wrapper.inner.wrappers))
