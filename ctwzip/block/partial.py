"""Decode a block in part: for a seek, or when some of what it copies from is lost.

`sources_of` follows bytes back to where they come from, and `contents_from` goes the other way.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.block import CodedBlock
from ctwzip.block.decode import layout_of, plain_spans, restore_contents
from ctwzip.errors import DamagedError
from ctwzip.formats.tar.entries import Directory, Layout
from ctwzip.matches.copies import Area
from ctwzip.matches.literals import edges_of, is_literal, runs_of, spread, table_of
from ctwzip.runtime.ranges import Ranges, Read
from ctwzip.wire.prefix import Prefix


class Excerpt(NamedTuple):
    """Bytes of which only some are known. The others mean nothing."""

    data: bytes
    known: Ranges

    @classmethod
    def whole(cls, data: bytes) -> "Excerpt":
        return cls(data, Ranges([(0, len(data))]))


def sources_of(prefix: Prefix, wanted: Ranges) -> tuple[Ranges, Ranges]:
    """The block's literals and the parts of the history that make these parts of its contents."""
    is_wanted, history = _mask(wanted, prefix.contents_size), list[tuple[int, int]]()
    for at, length, area, start in _placed_copies(prefix, step=-1):
        if area == Area.REFERENCE or not (own := is_wanted[at : at + length]).any():
            continue
        if area == Area.HISTORY:
            history += ((start + first, start + end) for first, end in runs_of(own))
        elif start + length <= at:
            is_wanted[start : start + length] |= own
        else:  # It overlaps itself, so any byte of its period may be needed.
            is_wanted[start:at] = True
    return runs_of(is_wanted[is_literal(prefix.copies, len(is_wanted))]), Ranges(history)


def contents_from(block: CodedBlock, literals: Excerpt, history: Read, held: Ranges) -> Excerpt:
    """Of the history, only the parts that are `held` are read."""
    prefix = block.prefix
    is_known = spread(_mask(literals.known, prefix.literals), prefix.copies, prefix.contents_size)
    for at, length, area, start in _placed_copies(prefix, step=1):
        own = is_known[at : at + length]
        if area == Area.HISTORY:
            for first, end in held.within(start, start + length):
                own[first - start : end - start] = True
        elif area == Area.BLOCK:
            source = is_known[start : min(at, start + length)]
            own[:] = source.all() or np.tile(source, -(-length // len(source)))[:length]
        else:
            own[:] = True
    return Excerpt(restore_contents(block, literals.data, held.masked(history)), runs_of(is_known))


def contents_for(block: CodedBlock, layout: Layout | None, wanted: Ranges) -> Ranges | None:
    """Where these parts of the data are in the contents. None if it takes a wrapper to make any."""
    spans = plain_spans(block, layout)
    plain = Ranges((start, start + length) for start, _, length in spans)
    if not all(plain.covers(*each) for each in wanted):
        return None
    parts = wanted.moved(spans)
    return Ranges([*entries_of(block.prefix), *parts.moved(layout.bodies())]) if layout else parts


def entries_of(prefix: Prefix) -> Ranges:
    return Ranges([(0, prefix.tar.entries)] if prefix.tar else [])


def data_from(block: CodedBlock, layout: Layout | None, contents: Excerpt) -> Excerpt:
    """A wrapper's corrections follow its contents, so none goes back on unless all are known."""
    if layout:
        bodies = list(layout.bodies())
        edges = [0, *(at for start, _, n in bodies for at in (start, start + n)), layout.starts[-1]]
        derived = zip(edges[::2], edges[1::2], strict=True)  # The entries give all but the bodies.
        reached = (each for each in bodies if each.other_start < contents.known.ends[-1])
        known = Ranges([*derived, *contents.known.moved(reached, back=True)])
        contents = Excerpt(layout.restore(contents.data), known)
    elif block.prefix.tar:
        return Excerpt(b"", Ranges())
    if not block.header.method.is_unwrapped:
        return contents
    data, spans = bytearray(block.header.size), plain_spans(block, layout)
    for start, in_contents, length in spans:
        if start + length > len(data):
            raise DamagedError("a plain span lies outside its block")
        data[start : start + length] = memoryview(contents.data)[in_contents:][:length]
    return Excerpt(bytes(data), contents.known.moved(spans, back=True))


def known_layout(prefix: Prefix, contents: Excerpt) -> Layout | None:
    is_known = all(contents.known.covers(*each) for each in entries_of(prefix))
    return layout_of(prefix, contents.data) if is_known else None


def directory_of(block: CodedBlock, literals: Callable[[Ranges], Excerpt]) -> Directory | None:
    """None unless its tar's entries are its first literals, so that they need no copy."""
    prefix, header = block.prefix, block.header
    first = next(iter(prefix.copies), None)
    if not (prefix.tar and prefix.has_parts) or (first and first.gap < prefix.tar.entries):
        return None
    layout = layout_of(prefix, literals(entries_of(prefix)).data)
    return Directory(layout, header.method.is_unwrapped, header.size) if layout else None


def _placed_copies(prefix: Prefix, step: int) -> Iterator[list[int]]:
    """The copies, forwards or backwards, with their places in the contents instead of gaps."""
    table = table_of(prefix.copies).copy()
    table[:, 0] = edges_of(prefix.copies)[1::2]
    return (row.tolist() for row in table[::step])


def _mask(ranges: Ranges, size: int) -> NDArray[np.bool_]:
    mask = np.zeros(size, bool)
    for start, end in ranges:
        mask[start:end] = True
    return mask
