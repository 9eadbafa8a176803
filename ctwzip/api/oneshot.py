"""Compress and decompress data that is all in memory."""

import io
from concurrent.futures import Executor
from itertools import chain

from ctwzip.api.options import new_writer
from ctwzip.container.reader import read_blocks
from ctwzip.container.resources import Resources
from ctwzip.container.summary import summarise
from ctwzip.errors import LimitError
from ctwzip.matches.reference import Reference, contents_of
from ctwzip.runtime.file_io import Bytes, join, view_of


def compress(
    data: Bytes,
    level: int | None = None,
    *,
    preset: int | None = None,
    model: str = "forest",
    depth: int | None = None,
    block_size: int | None = None,
    extreme: bool = False,
    unwrap: bool | None = None,
    history: int | None = None,
    threads: int | None = None,
    memory_limit: int | None = None,
    executor: Executor | None = None,
    reference: Reference | Bytes | None = None,
) -> bytes:
    """Return the archive of `data`.

    `level` runs from 1 (fast) to 9 (best); `model="classic"` takes a `depth` in bits instead.
    `preset` stands for a level as in lzma: 0 to 9, with or without `lzma.PRESET_EXTREME`.
    `extreme` takes longer, to search for the contexts that suit the data.
    `unwrap` looks inside gzip, zip, PDF, PNG, JPEG and base64. By default it is on from level 4.
    `history` is how many bytes back a block may copy from: 4 GiB, or 0 if `block_size` is given.
    A `reference` makes the archive of like data smaller, and is then needed to read it.
    `threads`, `memory_limit` (in bytes) and `executor` never change the result.
    """
    view = view_of(data)
    writer = new_writer(
        len(view),
        level=level,
        preset=preset,
        model=model,
        depth=depth,
        block_size=block_size,
        extreme=extreme,
        unwrap=unwrap,
        history=history,
        reference=reference,
        threads=threads,
        memory_limit=memory_limit,
        executor=executor,
    )
    return join(chain(writer.feed(view), writer.finish()))


def decompress(
    data: Bytes,
    max_length: int | None = None,
    *,
    threads: int | None = None,
    memory_limit: int | None = None,
    executor: Executor | None = None,
    reference: Reference | Bytes | None = None,
) -> bytes:
    """Return the data of an archive, or of several in a row.

    If it is longer than `max_length`, raise LimitError before decoding any of it.
    """
    resources = Resources(threads, memory_limit, executor, reference=contents_of(reference))
    source = io.BytesIO(data if isinstance(data, bytes) else view_of(data))
    size = summarise(source).size
    if max_length is not None and 0 <= max_length < size:
        raise LimitError(f"the archive holds {size} bytes, and max_length is {max_length}")
    source.seek(0)
    return join(read_blocks(source, resources))
