"""A block that was unwrapped: its payload is the size of its contents, and then theirs.

Imports no numba until a block is rebuilt.
"""

from collections.abc import Callable
from dataclasses import replace

from ctwzip import varint
from ctwzip.blocks.method import MAX_BLOCK_SIZE, Encoded, Method
from ctwzip.common import Progress, scaled
from ctwzip.errors import DamagedError
from ctwzip.transforms.wrappers.limits import MAX_EXPANSION

_MODEL_TIME = 7  # for each unit of time that the wrappers take, roughly


def may_hold(size: int, contents_size: int) -> bool:
    return contents_size <= min(MAX_EXPANSION * size, MAX_BLOCK_SIZE)


def marked(contents: Encoded, contents_size: int) -> Encoded:
    """The block whose contents these are."""
    method = contents.method.holding(contents_size)
    return replace(contents, method=method, payload=varint.pack(contents_size) + contents.payload)


def split(method: Method, payload: bytes, size: int) -> tuple[int, bytes]:
    """The size of what the block's model decodes, and its payload."""
    if not method.is_unwrapped:
        return size, payload
    try:
        contents_size = varint.read(iter(payload).__next__)
    except StopIteration:
        raise DamagedError("a block's payload ends too early") from None
    if not (0 < contents_size <= method.most_contents and may_hold(size, contents_size)):
        raise DamagedError(f"a block of {size} bytes cannot have contents of {contents_size}")
    return contents_size, payload[len(varint.pack(contents_size)) :]


def decode(
    decode_contents: Callable[[Progress], bytes], contents_size: int, size: int, progress: Progress
) -> bytes:
    """From only a start of the contents, as much of the block as that decides."""
    from ctwzip.transforms.wrappers.parcel import rebuild

    wrapping, decoding = share_progress(progress, size, contents_size)
    contents = decode_contents(decoding)
    data = rebuild(contents, contents_size, wrapping)
    if len(data) > size or (len(data) < size and len(contents) == contents_size):
        raise DamagedError("a block's wrappers do not add up to its size")
    return data


def share_progress(progress: Progress, size: int, contents_size: int) -> tuple[Progress, Progress]:
    """One for the wrappers and one for the model. Each counts bytes of the contents."""
    share = size // (1 + _MODEL_TIME)
    return scaled(progress, share, contents_size), scaled(progress, size - share, contents_size)
