"""The outline: which parcels and wrappers a block has."""

from typing import NamedTuple

from ..errors import Unsupported, require
from .base64 import Base64
from .chunks import Chunks
from .deflate import Deflate
from .notes import Notes
from .rows import Rows

# Making a layer reads its own fields. Its `wrap` reads whatever more it needs.
LAYERS = {1: Deflate, 2: Base64, 3: Chunks, 4: Rows}


class Wrapper(NamedTuple):
    dropped: int
    layer: Deflate | Base64 | Chunks | Rows
    inner: "Parcel"


class Parcel(NamedTuple):
    shelf: int
    gaps: list[int]  # one before each wrapper, and one after the last
    wrappers: list[Wrapper]


class Outline:
    def __init__(self, notes: Notes, C: int):
        self.notes = notes
        self.wrappers_left = min(65536, C // 16)
        self.parcels: list[Parcel] = []
        self.block = self.read_parcel(depth=0)

    def read_parcel(self, depth: int) -> Parcel:
        i = min(depth, 1)
        parcel = Parcel(self.notes.field("shelf", 0, 255, start=0), [], [])
        self.parcels.append(parcel)
        while True:
            parcel.gaps.append(self.notes.field(("gap", i), 0, 2**28, start=0))
            layer = self.notes.field(("layer", i), 0, 255, start=0)
            if layer == 0:
                return parcel
            parcel.wrappers.append(self.read_wrapper(layer, depth))

    def read_wrapper(self, layer: int, depth: int) -> Wrapper:
        if layer not in LAYERS:
            raise Unsupported(f"layer {layer}")
        require(depth < 8, "a parcel at depth 8 has no wrappers")
        require(self.wrappers_left > 0, "there are at most 65,536 wrappers, and C / 16")
        self.wrappers_left -= 1
        dropped = self.notes.field("dropped", 0, 2**28, start=0)
        return Wrapper(dropped, LAYERS[layer](self.notes), self.read_parcel(depth + 1))
