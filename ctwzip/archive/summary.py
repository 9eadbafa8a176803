"""What the headers alone tell about an archive."""

from contextlib import suppress
from dataclasses import dataclass, field

from ctwzip.archive.container import read_headers, skip_body
from ctwzip.archive.file_io import Source, is_seekable
from ctwzip.archive.running.budget import process_memory
from ctwzip.blocks import Method
from ctwzip.errors import CtwzipError


@dataclass
class Summary:
    size: int = 0
    compressed_size: int = 0
    blocks: int = 0
    memory_needed: int = 0  # To decompress it on one thread.
    models: list[str] = field(default_factory=list)


def summarise(source: Source) -> Summary:
    summary = Summary()
    largest: dict[Method, int] = {}  # The largest block needs the most memory.
    for header in read_headers(source):
        skip_body(source, header)
        summary.size += header.size
        summary.compressed_size += header.block_size
        summary.blocks += header.size > 0
        largest[header.method] = max(largest.get(header.method, 0), header.size)
    summary.memory_needed = max(process_memory(*block) for block in largest.items())
    summary.models = [method.name for method in largest]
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
