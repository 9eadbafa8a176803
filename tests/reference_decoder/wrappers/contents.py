"""The contents of an unwrapped block, and the wrapping that rebuilds the block from them."""

from collections import Counter

from ..cursor import Cursor
from ..errors import require
from .corrections import Corrections
from .outline import Node, Outline


def read_contents_size(payload: Cursor, size: int, size_class: int) -> int:
    contents_size, most = payload.number(), (4 + size_class % 4) << (11 + size_class // 4)
    require(contents_size >= 1, "the contents are not empty")
    require(contents_size <= 256 * size, "the contents are at most 256 times the block")
    require(contents_size <= most, "the contents are within the size class")
    return contents_size


def rebuild_block(data: bytes, size: int) -> bytes:
    contents = Cursor(data, "the corrections lie within the contents")
    words = contents.number()
    corrections = Corrections(contents.take(4 * words))
    outline = Outline(corrections, len(data))
    substreams = cut_substreams(contents.rest(), outline.nodes)
    block = Wrapping(substreams, len(data)).rebuild(outline.block)
    corrections.finish()
    require(len(block) == size, "the block's node has the block's size")
    return block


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

    def rebuild(self, node: Node) -> bytes:
        first, *others = [self.substreams[node.substream].take(gap) for gap in node.gaps]
        data, extent = bytearray(first), sum(node.gaps)
        for wrapper, own_bytes in zip(node.wrappers, others, strict=True):
            made = wrapper.layer.wrap(self.rebuild(wrapper.inner))
            data += made[wrapper.dropped :] + own_bytes
            extent += len(made)
            require(extent <= 2 * self.C, "no node's extent is over 2 * C")
        self.all_together += extent
        require(self.all_together <= 8 * self.C, "all extents are no more than 8 * C")
        return bytes(data)
