"""A lossless compressor and sequence analyser built on Context Tree Weighting."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from ctwzip.api.file import CtwzipFile, open
from ctwzip.api.incremental import Compressor, Decompressor
from ctwzip.api.members import members
from ctwzip.api.oneshot import compress, decompress
from ctwzip.errors import (
    CtwzipError,
    DamagedError,
    LimitError,
    MemoryLimitError,
    NotAnArchiveError,
    UnsupportedError,
    WrongReferenceError,
)
from ctwzip.matches.reference import Reference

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

__version__ = "1.2.0"  # Of the package. The format has a version of its own.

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
    "members",
    "open",
    "profile",
    "score_lines",
    "stats",
    "tree",
]

# A pickle names the module that its class or function was in. These are those of earlier releases.
_MOVED = {
    "archive": "api",
    "archive.api": "api",
    "memo": "runtime.memo",
    "reference": "matches.reference",
    **{
        f"{package}.{module}": f"api.{module}"
        for package in ("archive", "archive.api")
        for module in ("file", "incremental", "oneshot")
    },
}
sys.modules |= {f"ctwzip.{old}": sys.modules[f"ctwzip.{new}"] for old, new in _MOVED.items()}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """The public names not imported above are the analysis's, which loads NumPy."""
        if name in __all__:
            return getattr(importlib.import_module("ctwzip.analysis"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
