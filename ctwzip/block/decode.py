"""Decode a block. `encode.py` is its mirror image.

payload -> streams (coder, forest, transform) -> pieces -> repeats -> copies -> wrappers -> data
"""

from functools import partial

import numpy as np

from ctwzip.block import CodedBlock, share_progress
from ctwzip.block.memory import stream_memory
from ctwzip.errors import DamagedError
from ctwzip.formats.rebuild import rebuild
from ctwzip.matches.copies import restore_copies, restore_repeats
from ctwzip.models import classic
from ctwzip.models.forest import coding
from ctwzip.models.forest.priming import Dictionary
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.pool import Subtask, side_by_side
from ctwzip.runtime.progress import Progress, scaled
from ctwzip.wire.method import Model
from ctwzip.wire.payload import Payload, interleave
from ctwzip.wire.stream import STORE, Stream


def decode_block(block: CodedBlock, progress: Progress) -> bytes:
    """The data. From a payload that is cut short, as much of its start as that decides."""
    header, prefix, method = block.header, block.prefix, block.header.method
    rebuilding = progress
    if method.is_unwrapped:
        rebuilding, progress = share_progress(progress, header.size, prefix.contents_size)

    # 1. The model gives the literals.
    if method.model == Model.STORED:
        data = _stored(block)
    elif prefix.literals == 0:
        raise DamagedError("a block with no literals must be stored")
    elif method.model == Model.CLASSIC:
        decode = classic.decode if block.is_whole else classic.decode_start
        data = decode(block.payload, prefix.literals, method.parameter, progress)
    else:
        data = _decode_forest(block, progress)

    # 2. The copies from the reference go among them, which makes the contents.
    if prefix.reference:
        data = restore_copies(data, prefix.reference.copies, block.copied)

    # 3. The wrappers go back on.
    if method.is_unwrapped:
        is_all = len(data) == prefix.contents_size
        data = rebuild(data, prefix.contents_size, rebuilding)
        if len(data) > header.size or (is_all and len(data) < header.size):
            raise DamagedError("a block's wrappers do not add up to its size")

    if block.is_whole:
        header.check_data(data)
    return data


def _decode_forest(block: CodedBlock, progress: Progress) -> bytes:
    method, size, dictionary = block.header.method, block.prefix.literals, block.dictionary
    repeats, pieces, streams = Payload.read(
        block.payload, size, method, dictionary is not None, block.is_whole
    )

    # a. Each stream is decoded by itself.
    decode = decode_stream if block.is_whole else _decode_start_of_stream
    decoded = side_by_side(
        [
            Subtask(
                partial(decode, stream, progress, dictionary),
                stream_memory(method, stream.size, stream.plan == STORE, stream.plan.is_primed),
            )
            for stream in streams
        ]
    )

    # b. The pieces take their bytes from the streams.
    literals = interleave(decoded, pieces)
    del decoded

    # c. The repeats go among them.
    progress(sum(repeat.length for repeat in repeats))
    return restore_repeats(literals, repeats).tobytes()


def decode_stream(
    stream: Stream, progress: Progress, dictionary: Dictionary | None = None
) -> Symbols:
    """The range coder and the forest give the symbols, and the transform is undone."""
    if stream.plan == STORE:
        progress(stream.size)
        return np.frombuffer(stream.body, np.uint8)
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
        forests = stream.forest_source(dictionary, progress)
        symbols = coding.decode_start(forests, stream.body, stream.symbols, progress)
        return stream.transform.undo_start(symbols, stream.plan.geometry, stream.size)
    except DamagedError:  # No checksum has vouched for it.
        return np.empty(0, np.uint8)


def _stored(block: CodedBlock) -> bytes:
    if block.is_whole and len(block.payload) != block.prefix.literals:
        raise DamagedError("a stored block is not as long as its header says")
    return block.payload[: block.prefix.literals]
