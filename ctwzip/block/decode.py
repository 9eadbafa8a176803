"""Decode a block. `encode.py` is its mirror image. A stored block loads no NumPy.

payload -> model -> literals -> copies -> contents -> tars -> wrappers -> data
"""

from collections.abc import Sequence
from typing import Any

from ctwzip.block import CodedBlock, share_progress
from ctwzip.errors import DamagedError
from ctwzip.formats.tar.entries import Layout
from ctwzip.matches.copies import Area, restore_copies
from ctwzip.runtime.file_io import Bytes
from ctwzip.runtime.progress import Progress, scaled
from ctwzip.runtime.ranges import Read, Span
from ctwzip.wire.method import Model
from ctwzip.wire.prefix import Prefix


def decode_block(block: CodedBlock, progress: Progress) -> bytes:
    """The data. From a payload that is cut short, as much of its start as that decides.

    For a block that is not self-contained, `container/history.py` takes the same steps.
    """
    # 1. The model gives the literals.
    literals = decode_literals(block, progress)
    # 2. The copies go among them, which makes the contents.
    contents = restore_contents(block, literals, None)
    del literals
    # 3. The tars are put together, and the wrappers go back on.
    return rewrap(block, contents, progress)[0]


def decode_literals(block: CodedBlock, progress: Progress) -> bytes:
    method, size = block.header.method, block.prefix.modelled
    if method.is_unwrapped:
        progress = share_progress(progress, block.header.size, size or 1)[1]
    else:
        progress = scaled(progress, block.header.size, size or 1)
    if method.model == Model.STORED:
        if block.is_whole and len(block.payload) != size:
            raise DamagedError("a stored block is not as long as its header says")
        return block.payload[:size]
    if size == 0:
        raise DamagedError("a block with no literals must be stored")
    if method.model == Model.FOREST:
        from ctwzip.block.decode_streams import decode_forest

        return decode_forest(block, progress)
    from ctwzip.models import classic

    decode = classic.decode if block.is_whole else classic.decode_start
    return decode(block.payload, size, method.parameter, progress)


def restore_contents(block: CodedBlock, literals: Bytes, history: Read | None) -> bytes:
    reference = block.reference.read if block.reference else None
    areas = {Area.HISTORY: history, Area.REFERENCE: reference}
    reads = {int(area): read for area, read in areas.items() if read}
    return restore_copies(literals, block.prefix.copies, reads)


def layout_of(prefix: Prefix, contents: bytes) -> Layout | None:
    """The layout of a block's tars, if it has any and their entries are all there."""
    if not prefix.tar or len(contents) < prefix.tar.entries:
        return None
    return Layout(contents[: prefix.tar.entries], prefix.contents_size, prefix.tar.size)


def plain_spans(block: CodedBlock, layout: Layout | None) -> list[Span]:
    """The parts of its data that no wrapper holds."""
    if not block.header.method.is_unwrapped:
        return [Span(0, 0, block.header.size)]
    return [*block.prefix.plain_spans, *(layout.plain_spans() if layout else ())]


def rewrap(block: CodedBlock, contents: bytes, progress: Progress) -> tuple[bytes, Sequence[Any]]:
    """The data, checked, and the pieces that follow the contents in the history."""
    header, size = block.header, block.prefix.unwrapped_size
    layout = layout_of(block.prefix, contents)
    if block.prefix.tar:
        contents = layout.restore(contents) if layout else b""
    data, wrapped = contents, list[Any]()
    if header.method.is_unwrapped:
        from ctwzip.formats.rebuild import rebuild

        progress = share_progress(progress, header.size, size)[0]
        data, wrapped = rebuild(contents, size, header.size, progress)
        if len(data) > header.size or (len(contents) == size and len(data) < header.size):
            raise DamagedError("a block's wrappers do not add up to its size")
    if block.is_whole:
        header.check_data(data)
    if block.is_whole and header.method.is_unwrapped:
        for start, in_contents, length in plain_spans(block, layout):
            if not data.startswith(memoryview(contents)[in_contents:][:length], start):
                raise DamagedError("a plain span differs from the contents that it names")
    return data, wrapped
