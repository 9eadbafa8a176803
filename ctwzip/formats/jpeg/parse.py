"""The encoder's side: read a picture's scans, prove that they come back, and code them."""

from collections.abc import Iterator, Sequence

import numpy as np

from ctwzip.errors import DamagedError
from ctwzip.fields import pack_varints
from ctwzip.formats.jpeg.find import Picture, walk
from ctwzip.formats.jpeg.scan_reader import ScanReader
from ctwzip.formats.jpeg.scan_writer import ScanWriter
from ctwzip.models.coder import Encoder
from ctwzip.models.dct import CoefficientModel, Coefficients
from ctwzip.models.dct_values import MAX_COEFFICIENT
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.progress import Progress, scaled


def skeleton_of(data: Symbols) -> bytes:
    """Raises DamagedError, which says why, unless the picture's very bytes can be rebuilt."""
    picture = walk(data, 0)
    layout, readers = picture.layout, _readers(picture, data)
    writers = [
        ScanWriter(scan, tables, reader.oddities, np.empty_like(data[span]))
        for scan, tables, reader, span in zip(
            layout.scans, layout.tables, readers, picture.scans, strict=True
        )
    ]
    for strip, coefficients in _strips(picture, readers):
        if coefficients.max() > MAX_COEFFICIENT or coefficients.min() < -MAX_COEFFICIENT:
            raise DamagedError("a JPEG's coefficients are too large")
        for writer in writers:
            writer.write(strip, coefficients)

    skeleton, at = bytearray(), 0
    for reader, writer, span in zip(readers, writers, picture.scans, strict=True):
        end = span.start + writer.size
        if not np.array_equal(writer.output[: writer.size], data[span.start : end]):
            raise DamagedError("a JPEG's scan is damaged, or not coded in any usual way")
        skeleton += data[at : span.start].tobytes() + pack_varints(writer.size)
        lists = [each.tobytes().rstrip(b"\0") for each in reader.oddities]
        for listed in *lists, data[end : span.stop].tobytes():
            skeleton += pack_varints(len(listed)) + listed
        at = span.stop
    skeleton += data[at:].data
    layout.finish(sum(writer.size for writer in writers))  # Tails do not count for a decoder.
    return bytes(skeleton)


def encode(runs: Sequence[Symbols], progress: Progress) -> bytes:
    """The coded coefficients of runs of pictures that have skeletons. `progress` counts bytes."""
    encoder = Encoder(may_hold_gil=False)
    model = CoefficientModel(encoder)
    for data in runs:
        at = 0
        while at < len(data):
            picture = walk(data, at)
            model.start(picture.layout.planes)
            advance, at = scaled(progress, picture.end - at, picture.layout.strips), picture.end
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
