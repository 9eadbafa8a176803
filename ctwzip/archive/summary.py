"""What the headers alone tell about an archive."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ctwzip import varint
from ctwzip.archive.container import Header, read_headers, read_payload, skip_body
from ctwzip.archive.file_io import Source, is_seekable
from ctwzip.archive.running.budget import process_memory
from ctwzip.archive.work import unshifted
from ctwzip.blocks import Method, Model, wrapped
from ctwzip.errors import CtwzipError
from ctwzip.reference import MAX_NAME_SIZE, ReferenceName

if TYPE_CHECKING:
    from ctwzip.blocks.description import StreamDescription

_NAME_REACH = varint.MAX_BYTES + MAX_NAME_SIZE  # The size of the contents may come first.


@dataclass
class Summary:
    size: int = 0
    compressed_size: int = 0
    blocks: int = 0
    memory_needed: int = 0  # To decompress it on one thread.
    models: list[str] = field(default_factory=list)
    references: dict[ReferenceName, None] = field(default_factory=dict)  # In order.
    streams: "dict[int, list[StreamDescription]]" = field(default_factory=dict)  # By block.


def summarise(source: Source, with_streams: bool = False) -> Summary:
    """`with_streams` reads the payloads of forest blocks too."""
    summary = Summary()
    largest: dict[Method, int] = {}  # The largest block needs the most memory.
    for header in read_headers(source):
        if with_streams and header.method.model == Model.FOREST:
            start = read_payload(source, header)
            summary.streams[summary.blocks] = _streams_of(header, start)
        else:
            start = skip_body(source, header, keep=_NAME_REACH * header.method.refers)
        if header.method.refers:
            _, start = wrapped.split(header.method, unshifted(header, start), header.size)
            summary.references[ReferenceName.at_start_of(start)] = None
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
        with suppress(CtwzipError):  # Decoding comes upon it in its turn.
            for header in read_headers(source):
                size += header.size
                skip_body(source, header)
        source.seek(start)
    return size


def _streams_of(header: Header, payload: bytes) -> "list[StreamDescription]":
    from ctwzip.blocks.description import describe_streams  # It loads numba.

    size, payload = wrapped.split(header.method, unshifted(header, payload), header.size)
    return describe_streams(header.method, payload, size)
