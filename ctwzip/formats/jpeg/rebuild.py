"""From the skeletons of some pictures, and their coded coefficients, back to their bytes."""

import re

import numpy as np

from ctwzip.errors import DamagedError
from ctwzip.fields import FieldReader
from ctwzip.formats.jpeg import BYTES_PER_PICTURE, FREE_PICTURES
from ctwzip.formats.jpeg.huffman_writer import ScanCorrections, ScanWriter
from ctwzip.formats.jpeg.segments import EOI, SOS, Layout
from ctwzip.models.coder import Decoder
from ctwzip.models.dct import CoefficientModel
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.progress import Progress, scaled

_OPEN_END = re.compile(b"\0")  # ends the skeleton of a picture that has no EOI
_WRONG_SIZE = "the pictures of a stream do not add up to its size"


def rebuild(
    skeletons: Symbols, coded: bytes | memoryview, size: int, progress: Progress
) -> Symbols:
    """`progress` counts the `size` bytes that they make."""
    reader = FieldReader(skeletons.data, "a JPEG's skeleton")
    decoder = Decoder(coded, "the stream of a JPEG's coefficients")
    model, output, at = CoefficientModel(decoder), np.empty(size, np.uint8), 0
    allowed = FREE_PICTURES + size // BYTES_PER_PICTURE
    while reader.remaining:
        if (allowed := allowed - 1) < 0:
            raise DamagedError("a stream has too many pictures for its size")
        layout, writers, length = read_skeleton(reader, output[at:])
        model.start(layout.planes)
        advance = scaled(progress, length, layout.strips)
        for strip in range(layout.strips):
            model.code(strip, coefficients := layout.new_strip())
            for writer in writers:
                writer.write(strip, coefficients)
            advance(1)
        if any(writer.size < len(writer.output) for writer in writers):
            raise DamagedError("a JPEG's scan is shorter than its size")
        at += length
    if at < size:
        raise DamagedError(_WRONG_SIZE)
    decoder.finish()
    return output


def read_skeleton(reader: FieldReader, output: Symbols) -> tuple[Layout, list[ScanWriter], int]:
    """Write all but the scans' data. Returns the layout, the scans' writers and the full length."""
    layout, writers, marker, at = Layout(), list[ScanWriter](), 0, 0

    def room(length: int) -> Symbols:
        nonlocal at
        if (at := at + length) > len(output):
            raise DamagedError(_WRONG_SIZE)
        return output[at - length : at]

    def take(what: str) -> Symbols:
        return np.frombuffer(reader.take(reader.number(what, 0), what), np.uint8)

    while marker != EOI and not reader.match(_OPEN_END):
        marker, segment = layout.read_segment(reader)
        room(len(segment))[:] = np.frombuffer(segment, np.uint8)
        if marker == SOS:
            data = room(reader.number("a scan's size", 0))
            corrections = ScanCorrections(take("a scan's padding"), take("a scan's runs"))
            writers.append(ScanWriter(layout.scans[-1], layout.tables[-1], corrections, data))
            tail = take("a scan's tail")
            room(len(tail))[:] = tail
    layout.finish(sum(len(writer.output) for writer in writers))
    return layout, writers, at
