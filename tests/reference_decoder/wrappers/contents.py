"""The contents of an unwrapped block, and the wrapping that rebuilds the block from them."""

from collections import Counter

from ..cursor import Cursor
from ..errors import require
from .notes import Notes
from .outline import Outline, Parcel


def read_contents_size(payload: Cursor, size: int, bulk: int) -> int:
    contents_size, most = payload.number(), (4 + bulk % 4) << (11 + bulk // 4)
    require(contents_size >= 1, "the contents are not empty")
    require(contents_size <= 256 * size, "the contents are at most 256 times the block")
    require(contents_size <= most, "the contents are within the bulk")
    return contents_size


def rebuild_block(data: bytes, size: int) -> bytes:
    contents = Cursor(data, "the notes lie within the contents")
    words = contents.number()
    notes = Notes(contents.take(4 * words))
    outline = Outline(notes, len(data))
    shelves = cut_shelves(contents.rest(), outline.parcels)
    block = Wrapping(shelves, len(data)).rebuild(outline.block)
    notes.finish()
    require(len(block) == size, "the block's parcel has the block's size")
    return block


def cut_shelves(data: bytes, parcels: list[Parcel]) -> dict[int, Cursor]:
    lengths = Counter()
    for parcel in parcels:
        lengths[parcel.shelf] += sum(parcel.gaps)
    require(lengths.total() == len(data), "the shelves are the parcels' own bytes")
    rest = Cursor(data)
    return {shelf: Cursor(rest.take(lengths[shelf])) for shelf in sorted(lengths)}


class Wrapping:
    def __init__(self, shelves: dict[int, Cursor], C: int):
        self.shelves, self.C = shelves, C
        self.all_together = 0

    def rebuild(self, parcel: Parcel) -> bytes:
        first, *others = [self.shelves[parcel.shelf].take(gap) for gap in parcel.gaps]
        data, extent = bytearray(first), sum(parcel.gaps)
        for wrapper, own_bytes in zip(parcel.wrappers, others, strict=True):
            made = wrapper.layer.wrap(self.rebuild(wrapper.inner))
            data += made[wrapper.dropped :] + own_bytes
            extent += len(made)
            require(extent <= 2 * self.C, "no parcel's extent is over 2 * C")
        self.all_together += extent
        require(self.all_together <= 8 * self.C, "all extents are no more than 8 * C")
        return bytes(data)
