"""The outline: which nodes and wrappers a block has."""

from typing import NamedTuple

from ..errors import Unsupported, require
from .ascii85 import Ascii85
from .base64 import Base64
from .chunks import Chunks, FrameChunks
from .corrections import Corrections
from .deflate import Deflate
from .lines import Lines
from .rows import Rows

# Making a layer reads its own fields. Its `wrap` reads whatever more it needs.
LAYERS = {1: Deflate, 2: Base64, 3: Chunks, 4: Rows, 6: Lines, 8: FrameChunks, 9: Ascii85}
DUPLICATE = 5


class Duplicate(NamedTuple):
    original: int


class Wrapper(NamedTuple):
    dropped: int
    layer: Deflate | Base64 | Chunks | Rows | Lines | Ascii85 | FrameChunks
    inner: "Node"


class Node(NamedTuple):
    substream: int
    gaps: list[int]  # one before each wrapper, and one after the last
    wrappers: list[Wrapper | Duplicate]


class Outline:
    def __init__(self, corrections: Corrections, C: int):
        self.corrections = corrections
        self.wrappers_left = min(65536, C // 16)
        self.nodes: list[Node] = []
        self.has_duplicate = False
        self.block = self.read_node(depth=0)

    def read_node(self, depth: int) -> Node:
        i = min(depth, 1)
        node = Node(self.corrections.field("substream", 0, 255, start=0), [], [])
        self.nodes.append(node)
        while True:
            node.gaps.append(self.corrections.field(("gap", i), 0, 2**28, start=0))
            layer = self.corrections.field(("layer", i), 0, 255, start=0)
            if layer == 0:
                return node
            node.wrappers.append(self.read_wrapper(layer, depth))

    def read_wrapper(self, layer: int, depth: int) -> Wrapper | Duplicate:
        if layer not in LAYERS and layer != DUPLICATE:
            raise Unsupported(f"layer {layer}")
        require(depth < 8, "a node at depth 8 has no wrappers")
        require(self.wrappers_left > 0, "there are at most 65,536 wrappers, and C / 16")
        self.wrappers_left -= 1
        if layer == DUPLICATE:
            self.has_duplicate = True
            return Duplicate(self.corrections.field("original", 0, 65536, start=0))
        dropped = self.corrections.field("dropped", 0, 2**28, start=0)
        return Wrapper(dropped, LAYERS[layer](self.corrections), self.read_node(depth + 1))
