"""Decode a forest's payload. `encode_streams.py` is its mirror image.

payload -> streams (coder, forest, transform) -> pieces -> literals
"""

import zlib
from functools import partial

import numpy as np

from ctwzip.block import CodedBlock
from ctwzip.block.memory import stream_memory
from ctwzip.errors import DamagedError
from ctwzip.matches.copies import restore_copies
from ctwzip.models.forest import coding
from ctwzip.models.forest.priming import Dictionary
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.pool import Subtask, side_by_side
from ctwzip.runtime.progress import Progress, ignore_progress, scaled
from ctwzip.wire.payload import Payload, interleave
from ctwzip.wire.pictures import read_pictures
from ctwzip.wire.stream import STORE, Stream


def decode_forest(block: CodedBlock, progress: Progress) -> bytes:
    pieces, streams, repeats = read_streams(block)

    # a. Each stream is decoded by itself.
    method = block.header.method
    decoded = side_by_side(
        [
            Subtask(
                partial(decode_checked, block, number, stream, progress),
                stream_memory(method, stream.size, stream.plan),
            )
            for number, stream in enumerate(streams)
        ]
    )

    # b. The pieces take their bytes from the streams.
    literals = interleave(decoded, pieces)
    del decoded
    progress(repeats.copied)
    return restore_copies(literals.data, repeats, {})


def read_streams(block: CodedBlock) -> Payload:
    prefix, method = block.prefix, block.header.method
    payload = Payload.read(
        block.payload, prefix.modelled, method, prefix.has_dictionary, block.is_whole
    )
    if block.is_whole and len(prefix.checksums) not in (0, len(payload.streams)):
        raise DamagedError("a block does not have one checksum for each stream")
    return payload


def decode_checked(block: CodedBlock, number: int, stream: Stream, progress: Progress) -> Symbols:
    if not block.is_whole:
        return _decode_start_of_stream(stream, progress, block.dictionary)
    data = decode_stream(stream, progress, block.dictionary)
    if block.prefix.checksums and zlib.crc32(data.data) != block.prefix.checksums[number]:
        raise DamagedError(f"a stream of {block.header.description} fails its checksum")
    return data


def decode_stream(
    stream: Stream, progress: Progress, dictionary: Dictionary | None = None
) -> Symbols:
    """The range coder and the forest give the symbols, and the transform is undone."""
    if stream.plan == STORE:
        progress(stream.size)
        return np.frombuffer(stream.body, np.uint8)
    if stream.plan.has_pictures:
        from ctwzip.formats.jpeg.rebuild import rebuild

        skeletons, coefficients = read_pictures(stream)
        return rebuild(
            decode_stream(skeletons, ignore_progress), coefficients, stream.size, progress
        )
    progress = scaled(progress, stream.size, stream.symbols)
    forests = stream.forest_source(dictionary, progress)
    symbols = coding.decode(forests, stream.body, stream.symbols, progress)
    return stream.transform.undo(symbols, stream.plan.geometry, stream.size)


def _decode_start_of_stream(
    stream: Stream, progress: Progress, dictionary: Dictionary | None
) -> Symbols:
    try:
        if stream.plan == STORE or len(stream.body) == stream.body_size:
            return decode_stream(stream, progress, dictionary)
        if stream.plan.has_pictures:
            return np.empty(0, np.uint8)
        forests = stream.forest_source(dictionary, progress)
        symbols = coding.decode_start(forests, stream.body, stream.symbols, progress)
        return stream.transform.undo_start(symbols, stream.plan.geometry, stream.size)
    except DamagedError:  # No checksum has vouched for it.
        return np.empty(0, np.uint8)
