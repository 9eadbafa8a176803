"""The contents of an unwrapped block, and the wrapping that rebuilds the block from them."""

from collections import Counter

from ..cursor import Cursor
from ..errors import require
from .corrections import Corrections
from .outline import Duplicate, Node, Outline
from .rows import Rows


def most_contents(size_class: int) -> int:
    return (4 + size_class % 4) << (11 + size_class // 4)


def read_contents_size(payload: Cursor, size: int, size_class: int) -> int:
    contents_size, most = payload.number(), most_contents(size_class)
    require(contents_size >= 1, "the contents are not empty")
    require(contents_size <= 256 * size, "the contents are at most 256 times the block")
    require(contents_size <= most, "the contents are within the size class")
    return contents_size


def rebuild_block(data: bytes, size: int) -> tuple[bytes, bytes]:
    """Return the block's data, and its wrapped bytes."""
    contents = Cursor(data, "the corrections lie within the contents")
    words = contents.number()
    corrections = Corrections(contents.take(4 * words))
    outline = Outline(corrections, len(data))
    substreams = cut_substreams(contents.rest(), outline.nodes)
    wrapping = Wrapping(substreams, len(data) + size * outline.has_duplicate)
    block = wrapping.rebuild(outline.block)
    corrections.finish()
    require(len(block) == size, "the block's node has the block's size")
    return block, bytes(wrapping.wrapped_bytes)


def cut_substreams(data: bytes, nodes: list[Node]) -> dict[int, Cursor]:
    lengths = Counter()
    for node in nodes:
        lengths[node.substream] += sum(node.gaps)
    require(lengths.total() == len(data), "the substreams are the nodes' own bytes")
    rest = Cursor(data)
    return {substream: Cursor(rest.take(lengths[substream])) for substream in sorted(lengths)}


class Wrapping:
    def __init__(self, substreams: dict[int, Cursor], C: int):
        self.substreams, self.C = substreams, C
        self.all_together = 0
        self.finished: list[bytes] = []  # what each wrapper that holds files put into its node
        self.wrapped_bytes = bytearray()

    def rebuild(self, node: Node) -> bytes:
        own = [self.substreams[node.substream].take(gap) for gap in node.gaps]
        data, extent = bytearray(own[0]), sum(node.gaps)
        for wrapper, before, after in zip(node.wrappers, own[:-1], own[1:], strict=True):
            if isinstance(wrapper, Duplicate):
                require(wrapper.original < len(self.finished), "an original is finished")
                put = made = self.finished[wrapper.original]
            else:
                made = wrapper.layer.wrap(self.rebuild(wrapper.inner))
                put = made[wrapper.dropped :]
            if isinstance(wrapper, Duplicate) or not isinstance(wrapper.layer, Rows):
                self.finished.append(put)
                self.wrapped_bytes += before + put if len(before) < 4096 else put
            data += put + after
            extent += len(made)
            require(extent <= 2 * self.C, "no node's extent is over 2 * C")
        self.all_together += extent
        require(self.all_together <= 8 * self.C, "all extents are no more than 8 * C")
        return bytes(data)
