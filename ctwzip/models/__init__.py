"""Blocks of bytes in, payloads out, and back. A model knows nothing of files.

Importing this package is cheap: numba is loaded when a block is first coded.
"""

import importlib
from dataclasses import replace
from typing import Protocol, cast

from ctwzip.errors import DamagedError
from ctwzip.models import classic_limits, selfcheck
from ctwzip.models.forest import limits as forest_limits
from ctwzip.models.method import (
    DEFAULT_DEPTH,
    DEFAULT_LEVEL,
    MAX_BLOCK_SIZE,
    MAX_DEPTH,
    MIB,
    STORED,
    Encoded,
    Level,
    Method,
    Model,
    Progress,
    ignore_progress,
)

__all__ = [
    "DEFAULT_DEPTH",
    "DEFAULT_LEVEL",
    "MAX_BLOCK_SIZE",
    "MAX_DEPTH",
    "MIB",
    "STORED",
    "Encoded",
    "Level",
    "Method",
    "Model",
    "Progress",
    "decode",
    "encode",
    "memory_needed",
]


class _Codec(Protocol):
    """What the module of each model offers."""

    def encode(self, data: bytes, parameter: int, progress: Progress, measure: bool) -> Encoded: ...

    def decode(self, payload: bytes, size: int, parameter: int, progress: Progress) -> bytes: ...


_CODECS = {Model.CLASSIC: "ctwzip.models.classic", Model.FOREST: "ctwzip.models.forest.block"}


def encode(
    method: Method, data: bytes, progress: Progress | None = None, measure: bool = False
) -> Encoded:
    """Compress a block, or store it if it does not shrink. `measure` adds each byte's cost."""
    selfcheck.check(method)
    encoded = _codec(method).encode(data, method.parameter, progress or ignore_progress, measure)
    if len(encoded.payload) >= len(data):
        return replace(encoded, method=STORED, payload=bytes(data))
    return encoded


def decode(method: Method, payload: bytes, size: int, progress: Progress | None = None) -> bytes:
    """Restore a block of `size` bytes. Nothing in `payload` is trusted."""
    progress = progress or ignore_progress
    if method != STORED:
        return _codec(method).decode(payload, size, method.parameter, progress)
    if len(payload) != size:
        raise DamagedError("a stored block is not as long as its header says")
    progress(size)
    return bytes(payload)


def memory_needed(method: Method, size: int) -> int:
    """The bytes that one thread needs to encode or decode a block of `size` bytes."""
    if method.model == Model.CLASSIC:
        return classic_limits.memory(size, method.parameter)
    return 2 * size if method == STORED else forest_limits.memory(size, method.parameter)


def _codec(method: Method) -> _Codec:
    return cast(_Codec, importlib.import_module(_CODECS[method.model]))
