"""The encoder's side: read a picture's scans, prove that they come back, and code them."""

from collections.abc import Iterator, Sequence

import numpy as np

from ctwzip.errors import DamagedError
from ctwzip.fields import pack_varints
from ctwzip.formats.jpeg.find import Picture, walk
from ctwzip.formats.jpeg.huffman_reader import ScanReader
from ctwzip.formats.jpeg.huffman_writer import MAX_SURPLUS, ScanWriter
from ctwzip.models.coder import Encoder
from ctwzip.models.dct import CoefficientModel, Coefficients
from ctwzip.models.dct_values import MAX_COEFFICIENT
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.progress import Progress, scaled


def skeleton_of(data: Symbols, may_shorten: bool = True) -> tuple[bytes, int]:
    """A picture's skeleton and its length. If it has no EOI, it ends where its last scan does.

    Raises DamagedError, which says why, unless the picture's very bytes can be rebuilt.
    """
    picture = walk(data, 0)
    readers = _readers(picture, data)
    sizes = _rebuilt_sizes(picture, readers, data)
    picture.layout.finish(sum(sizes))  # A decoder's limits leave out the tails.

    skeleton, at = bytearray(), 0
    for reader, span, size in zip(readers, picture.scans, sizes, strict=True):
        skeleton += data[at : span.start].tobytes() + pack_varints(size)
        # What a scan has beyond its rebuilt bytes is its tail, unless the picture just stops there.
        end = span.start + size
        at = end if picture.is_open and span.stop == picture.end else span.stop
        paddings, odd_runs = (each.tobytes().rstrip(b"\0") for each in reader.corrections)
        for field in paddings, odd_runs, data[end:at].tobytes():
            skeleton += pack_varints(len(field)) + field
    if not picture.is_open:
        return bytes(skeleton + data[at : picture.end].data), picture.end
    if at == len(data):
        return bytes(skeleton + b"\0"), at
    if not may_shorten:
        raise DamagedError("a JPEG is cut short")
    return skeleton_of(data[:at], may_shorten=False)  # The last scan may have read beyond its end.


def _rebuilt_sizes(picture: Picture, readers: list[ScanReader], data: Symbols) -> list[int]:
    """Read all the scans and write them again, to see how much of each comes back."""
    layout, originals = picture.layout, [data[span] for span in picture.scans]
    writers = [
        ScanWriter(scan, tables, reader.corrections, np.empty_like(original))
        for scan, tables, reader, original in zip(
            layout.scans, layout.tables, readers, originals, strict=True
        )
    ]
    for strip, coefficients in _strips(picture, readers):
        if coefficients.max() > MAX_COEFFICIENT or coefficients.min() < -MAX_COEFFICIENT:
            raise DamagedError("a JPEG's coefficients are too large")
        for writer in writers:
            writer.write(strip, coefficients)
    return list(map(_agreement, writers, originals))


def _agreement(writer: ScanWriter, data: Symbols) -> int:
    """How many of a scan's bytes have come back, which must be all or nearly all."""
    differs = writer.output[: writer.size] != data[: writer.size]
    size = int(differs.argmax()) if differs.any() else len(differs)
    if size < writer.size - MAX_SURPLUS:
        raise DamagedError("a JPEG's scan is damaged, or not coded in any usual way")
    return size


def encode(pictures: Sequence[Symbols], progress: Progress) -> bytes:
    """The coded coefficients of pictures that have skeletons. `progress` counts their bytes."""
    encoder = Encoder(in_constriction=False)
    model = CoefficientModel(encoder)
    for data in pictures:
        picture = walk(data, 0)
        model.start(picture.layout.planes)
        advance = scaled(progress, len(data), picture.layout.strips)
        for strip, coefficients in _strips(picture, _readers(picture, data)):
            model.code(strip, coefficients)
            advance(1)
    return encoder.finish()


def _readers(picture: Picture, data: Symbols) -> list[ScanReader]:
    scans = zip(picture.layout.scans, picture.layout.tables, picture.scans, strict=True)
    return [ScanReader(scan, tables, data[span]) for scan, tables, span in scans]


def _strips(picture: Picture, readers: list[ScanReader]) -> Iterator[tuple[int, Coefficients]]:
    for strip in range(picture.layout.strips):
        coefficients = picture.layout.new_strip()
        for reader in readers:
            reader.read(strip, coefficients)
        yield strip, coefficients
