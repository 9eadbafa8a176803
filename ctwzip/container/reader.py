"""Turn the bytes of one archive, or of several in a row, back into data."""

import io
from collections.abc import Generator
from contextlib import closing
from typing import TYPE_CHECKING

from ctwzip.block.memory import explain_memory_error
from ctwzip.container.history import History
from ctwzip.container.index import Index
from ctwzip.container.pipeline import Pipeline
from ctwzip.container.resources import Resources
from ctwzip.errors import CtwzipError
from ctwzip.runtime.file_io import Source, is_seekable, read_chunks
from ctwzip.runtime.progress import Progress
from ctwzip.wire.header import Header, check_payload, read_headers

if TYPE_CHECKING:
    from ctwzip.container.random_access import RandomAccess


def read_blocks(
    source: Source,
    resources: Resources,
    progress: Progress | None = None,
    index: Index | None = None,
    first: int = 0,
    access: "RandomAccess | None" = None,
) -> Generator[bytes, None, None]:
    """The data of each block in turn. With an index, from the block whose number is `first`."""
    pipeline: Pipeline[bytes] = Pipeline(resources, progress)
    previous = None
    if index:
        _, position, previous, _ = index.boundaries[first]
        source.seek(position)
    elif is_seekable(source):
        index = Index(source)
    history = History(pipeline, index, first, access)
    # Someone who starts midway may want only a few bytes: decode ahead once they ask for more.
    read_ahead = previous is None
    size = 0
    with closing(pipeline):
        try:
            for header in read_headers(source, previous):
                size += header.size
                resources.require_size(size)
                history.submit(header, (yield from _receive_payload(pipeline, source, header)))
                yield from pipeline.ready() if read_ahead else pipeline.drain()
                yield from pipeline.while_stalled(source)
                read_ahead = True
        except CtwzipError:
            yield from pipeline.drain()  # What came before the fault is sound.
            raise
        yield from pipeline.drain()


def _receive_payload(
    pipeline: Pipeline[bytes], source: Source, header: Header
) -> Generator[bytes, None, bytes]:
    """Read a block's body once there is room for it, yielding earlier blocks during any wait."""
    yield from pipeline.make_room(header.method, header.size)
    payload = io.BytesIO()
    with explain_memory_error(header.method, header.size):
        for chunk in read_chunks(source, header.payload_size):
            payload.write(chunk)
            yield from pipeline.while_stalled(source)
    return check_payload(source, header, payload.getvalue())
