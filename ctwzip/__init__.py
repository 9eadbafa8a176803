"""A lossless compressor and sequence analyser built on Context Tree Weighting."""

import importlib
from typing import TYPE_CHECKING, Any

from ctwzip import sources  # noqa: F401  (First, to see the files as the rest are imported.)
from ctwzip.archive.api.file import CtwzipFile, open
from ctwzip.archive.api.incremental import Compressor, Decompressor
from ctwzip.archive.api.oneshot import compress, decompress
from ctwzip.errors import (
    CtwzipError,
    DamagedError,
    LimitError,
    MemoryLimitError,
    NotAnArchiveError,
    UnsupportedError,
    WrongReferenceError,
)
from ctwzip.reference import Reference
from ctwzip.version import __version__

if TYPE_CHECKING:
    from ctwzip.analysis import (
        classify,
        classify_lines,
        compare,
        generate,
        profile,
        score_lines,
        stats,
        tree,
    )

__all__ = [
    "Compressor",
    "CtwzipError",
    "CtwzipFile",
    "DamagedError",
    "Decompressor",
    "LimitError",
    "MemoryLimitError",
    "NotAnArchiveError",
    "Reference",
    "UnsupportedError",
    "WrongReferenceError",
    "__version__",
    "classify",
    "classify_lines",
    "compare",
    "compress",
    "decompress",
    "generate",
    "open",
    "profile",
    "score_lines",
    "stats",
    "tree",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """The public names not imported above are the analysis's, which loads NumPy."""
        if name in __all__:
            return getattr(importlib.import_module("ctwzip.analysis"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
