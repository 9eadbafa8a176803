"""Turn the bytes of one archive, or of several in a row, back into data."""

import io
from collections.abc import Generator, Iterator
from contextlib import closing

from ctwzip.block import CodedBlock
from ctwzip.block.memory import explain_memory_error
from ctwzip.container.pipeline import Pipeline, Task
from ctwzip.container.resources import Resources
from ctwzip.errors import CtwzipError
from ctwzip.runtime.file_io import Source, read_chunks
from ctwzip.runtime.progress import Progress
from ctwzip.wire.header import Header, check_payload, read_headers


def read_blocks(
    source: Source,
    resources: Resources,
    progress: Progress | None = None,
    previous: Header | None = None,
) -> Generator[bytes, None, None]:
    """The data of each block in turn, starting after the block `previous` if there is one."""
    pipeline: Pipeline[bytes] = Pipeline(resources, progress)
    # Someone who starts midway may want only a few bytes: decode ahead once they ask for more.
    read_ahead = previous is None
    size = 0
    with closing(pipeline):
        try:
            for header in read_headers(source, previous):
                size += header.size
                resources.require_size(size)
                yield from _receive_block(pipeline, source, header)
                yield from pipeline.ready() if read_ahead else pipeline.drain()
                yield from pipeline.while_stalled(source)
                read_ahead = True
        except CtwzipError:
            yield from pipeline.drain()  # What came before the fault is sound.
            raise
        yield from pipeline.drain()


def submit_block(pipeline: Pipeline[bytes], header: Header, payload: bytes) -> None:
    block = CodedBlock.of(header, payload, pipeline.resources.reference)
    pipeline.submit(Task(block.decode, header.method, header.size, header.check_data))


def _receive_block(pipeline: Pipeline[bytes], source: Source, header: Header) -> Iterator[bytes]:
    """Read a block's body and start to decode it, yielding earlier blocks during any wait."""
    yield from pipeline.make_room(header.method, header.size)
    payload = io.BytesIO()
    with explain_memory_error(header.method, header.size):
        for chunk in read_chunks(source, header.payload_size):
            payload.write(chunk)
            yield from pipeline.while_stalled(source)
    submit_block(pipeline, header, check_payload(source, header, payload.getvalue()))
