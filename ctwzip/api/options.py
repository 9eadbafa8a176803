"""The keyword options of the Python API."""

import operator
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any, TypedDict

from ctwzip.container.resources import Resources
from ctwzip.container.writer import Settings, Writer
from ctwzip.matches.reference import EMPTY_WARNING, Reference, contents_of
from ctwzip.runtime.file_io import Bytes
from ctwzip.wire.method import Method

_PRESET_EXTREME = 1 << 31  # As in lzma, which some builds of Python lack.


class Options(TypedDict, total=False):
    level: int | None
    preset: int | None
    model: str
    depth: int | None
    block_size: int | None
    extreme: bool
    unwrap: bool | None
    history: int | None
    threads: int | None
    memory_limit: int | None
    executor: Executor | None
    reference: Reference | Bytes | None


class FileOptions(Options, total=False):
    max_size: int | None
    members: str | bytes | Iterable[str | bytes] | None


def new_writer(
    expected_size: int | None = None,
    /,
    *,
    level: int | None = None,
    preset: int | None = None,
    model: str = "forest",
    depth: int | None = None,
    block_size: int | None = None,
    extreme: bool = False,
    unwrap: bool | None = None,
    history: int | None = None,
    reference: Reference | Bytes | None = None,
    **resources: Any,
) -> Writer:
    if preset is not None:
        if level is not None:
            raise ValueError("give a level or a preset, not both")
        level, is_extreme = _read_preset(preset)
        extreme = extreme or is_extreme
    method = Method.from_options(model, level, depth)
    known = contents_of(reference)
    writer = Writer(
        Settings(method, block_size, extreme, unwrap, history),
        Resources(reference=known, **resources),
        _warn,
        expected_size=expected_size,
    )
    if known and not known.size:
        _warn(EMPTY_WARNING)
    return writer


def _read_preset(preset: int) -> tuple[int, bool]:
    """The level, and whether it is extreme. There is nothing faster than level 1."""
    level = operator.index(preset) & ~_PRESET_EXTREME
    if level not in range(10):
        raise ValueError(
            f"preset must be from 0 to 9, with or without lzma.PRESET_EXTREME, not {preset}"
        )
    return max(level, 1), bool(preset & _PRESET_EXTREME)


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)
