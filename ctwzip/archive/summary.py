"""What the headers alone tell about an archive."""

from dataclasses import dataclass, field

from ctwzip.archive.container import read_headers, skip_body
from ctwzip.archive.file_io import Source
from ctwzip.archive.running.budget import process_memory


@dataclass
class Summary:
    size: int = 0
    compressed_size: int = 0
    blocks: int = 0
    memory_needed: int = 0  # To decompress it on one thread.
    models: list[str] = field(default_factory=list)


def summarise(source: Source) -> Summary:
    summary = Summary()
    for header in read_headers(source):
        skip_body(source, header)
        summary.size += header.size
        summary.compressed_size += header.block_size
        summary.blocks += header.size > 0
        needed = process_memory(header.method, header.size)
        summary.memory_needed = max(summary.memory_needed, needed)
        if header.method.name not in summary.models:
            summary.models.append(header.method.name)
    return summary
