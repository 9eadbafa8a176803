"""What the headers alone tell about an archive."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ctwzip.block.memory import process_memory
from ctwzip.errors import CtwzipError
from ctwzip.matches.reference import ReferenceName
from ctwzip.runtime.file_io import Source, is_seekable
from ctwzip.wire.header import Header, read_headers, read_payload, skip_body
from ctwzip.wire.method import Method, Model
from ctwzip.wire.prefix import OPENING_SIZE, read_opening, read_prefix

if TYPE_CHECKING:
    from ctwzip.container.opened import Outlines
    from ctwzip.wire.stream import StreamDescription


@dataclass
class Summary:
    size: int = 0
    compressed_size: int = 0
    blocks: int = 0
    memory_needed: int = 0  # To decompress it on one thread.
    history: int = 0  # The room that its history needs, when it is read from a pipe.
    models: list[str] = field(default_factory=list)
    references: dict[ReferenceName, None] = field(default_factory=dict)  # In order.
    streams: "dict[int, list[StreamDescription]]" = field(default_factory=dict)  # By block.
    opened: Counter[str] = field(default_factory=Counter)


def summarise(source: Source, with_streams: bool = False) -> Summary:
    """`with_streams` reads the payloads of forest blocks and unwrapped ones too."""
    summary, outlines = Summary(), None
    largest: dict[Method, int] = {}  # The largest block needs the most memory.
    for header in read_headers(source):
        if with_streams and (header.method.model == Model.FOREST or header.method.is_unwrapped):
            from ctwzip.container.opened import Outlines  # It loads numba.

            start, outlines = read_payload(source, header), outlines or Outlines(summary.opened)
            _describe(summary, header, start, outlines)
        else:
            start = skip_body(source, header, keep=OPENING_SIZE * bool(header.method.parts))
        if header.method.parts:
            _, history, _, reference = opening = read_opening(header, start[:OPENING_SIZE])
            summary.opened["tar_blocks"] += opening.has_tar
            summary.references |= {reference: None} if reference else {}
            summary.history = max(summary.history, history.reach if history else 0)
        summary.size += header.size
        summary.compressed_size += header.block_size
        summary.blocks += header.size > 0
        largest[header.method] = max(largest.get(header.method, 0), header.size)
    summary.memory_needed = max(process_memory(*block) for block in largest.items())
    summary.models = list(dict.fromkeys(method.name for method in largest))
    return summary


def size_ahead(source: Source) -> int:
    """The bytes of data that the headers claim, up to any fault. A pipe gives 0."""
    size = 0
    if is_seekable(source):
        start = source.tell()
        with suppress(CtwzipError):  # Decoding will raise it, after the sound blocks.
            for header in read_headers(source):
                size += header.size
                skip_body(source, header)
        source.seek(start)
    return size


def _describe(summary: Summary, header: Header, packed: bytes, outlines: "Outlines") -> None:
    from ctwzip.wire.payload import Payload

    prefix, packed = read_prefix(header, packed)
    if header.method.model != Model.FOREST:
        outlines.add(header, prefix, packed)
        return
    payload = Payload.read(packed, prefix.modelled, header.method, prefix.has_dictionary)
    summary.streams[summary.blocks] = [stream.description for stream in payload.streams]
    summary.opened["jpeg_bytes"] += sum(s.size for s in payload.streams if s.plan.has_pictures)
    outlines.add(header, prefix, payload)
