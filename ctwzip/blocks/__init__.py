"""A block's payload, both ways. It knows nothing of files, and makes no choices.

Importing this package is cheap: numba is loaded when a block is first coded.
"""

from typing import TYPE_CHECKING

from ctwzip.blocks.memory import memory_needed
from ctwzip.blocks.method import (
    DEFAULT_DEPTH,
    DEFAULT_LEVEL,
    MAX_BLOCK_SIZE,
    MAX_DEPTH,
    STORED,
    Encoded,
    Method,
    Model,
)
from ctwzip.common import Progress, ignore_progress
from ctwzip.errors import DamagedError

if TYPE_CHECKING:
    from ctwzip.blocks.lesson import Lesson

__all__ = [
    "DEFAULT_DEPTH",
    "DEFAULT_LEVEL",
    "MAX_BLOCK_SIZE",
    "MAX_DEPTH",
    "STORED",
    "Encoded",
    "Method",
    "Model",
    "decode",
    "decode_start",
    "memory_needed",
]


def decode(
    method: Method,
    payload: bytes,
    size: int,
    progress: Progress | None = None,
    lesson: "Lesson | None" = None,
) -> bytes:
    """Restore a block of `size` bytes. Nothing in `payload` is trusted."""
    progress = progress or ignore_progress
    if method.model == Model.CLASSIC:
        from ctwzip.models import classic

        return classic.decode(payload, size, method.parameter, progress)
    if method.model == Model.FOREST:
        from ctwzip.blocks import payload as forest

        return forest.decode(payload, size, method, progress, lesson)
    if len(payload) != size:
        raise DamagedError("a stored block is not as long as its header says")
    progress(size)
    return bytes(payload)


def decode_start(
    method: Method,
    start: bytes,
    size: int,
    progress: Progress | None,
    lesson: "Lesson | None" = None,
) -> bytes:
    """The longest start of a block that the `start` of its payload decides, which may be none."""
    progress = progress or ignore_progress
    if method.model == Model.CLASSIC:
        from ctwzip.models import classic

        return classic.decode_start(start, size, method.parameter, progress)
    if method.model == Model.FOREST:
        from ctwzip.blocks import payload as forest

        return forest.decode_start(start, size, method, progress, lesson)
    return start[:size]
