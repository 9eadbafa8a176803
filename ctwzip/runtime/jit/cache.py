"""A cache of compiled kernels that cannot go stale, and whose every failure is only a miss.

numba's own cache watches only the file of the cached function, raises on a truncated file, and
passes over a directory that it cannot write to. A stale model would write archives that nothing
can read, so here each kernel is sealed with a fingerprint of all that it draws on.
"""

import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from ctwzip.runtime.jit.fingerprint import fingerprint
from ctwzip.runtime.system import system

_PACKAGE = os.path.abspath(sys.modules["ctwzip"].__path__[0])
_VERSIONS = numba.__version__, llvmlite.__version__, np.__version__, sys.version
_DIGEST_SIZE = hashlib.sha256().digest_size
_KEY_LENGTH = 16
_FOLDER_MODE, _FILE_MODE = 0o755, 0o644


def attach(dispatcher: Any, on_miss: Callable[[], None]) -> None:
    """Have a kernel use the cache. That rests on numba's internals, any of which may be gone."""

    def load(*arguments: Any, **keywords: Any) -> Any:
        with suppress(Exception):
            if compiled := _load(dispatcher, *arguments, **keywords):
                return compiled
        on_miss()
        return None

    def save(*arguments: Any, **keywords: Any) -> None:
        with suppress(Exception):
            _save(dispatcher, *arguments, **keywords)

    with suppress(AttributeError):
        dispatcher._cache.load_overload, dispatcher._cache.save_overload = load, save


def _load(kernel: Any, signature: Any, context: Any) -> Any:
    origin = fingerprint(kernel, signature)  # Even with no file, so that a later change shows.
    name = _file_name(kernel, signature, context.codegen())
    for folder in _folders():
        with suppress(OSError):
            # What is loaded is run, so nobody else may have been able to write it.
            if (folder / name).is_file() and system.is_private(folder / name):
                stored = (folder / name).read_bytes()
                seal, code = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
                if seal == _seal(origin, code):
                    return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(code))
        if _can_save_in(folder):
            break
    return None


def _save(kernel: Any, signature: Any, compiled: Any) -> None:
    if compiled.library.has_dynamic_globals:  # It holds addresses within this process.
        return
    code = numba.core.serialize.dumps(compiled._reduce())
    stored = _seal(fingerprint(kernel, signature), code) + code
    path = next(filter(_can_save_in, _folders())) / _file_name(kernel, signature, compiled.codegen)
    partial = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        partial.touch(_FILE_MODE, exist_ok=False)
        partial.write_bytes(stored)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _file_name(kernel: Any, signature: Any, codegen: Any) -> str:
    target = signature, codegen.magic_tuple(), numba.config.BOUNDSCHECK, numba.config.OPT
    key = _key((target, _VERSIONS, EXTENSION_SUFFIXES))  # These name Python's ABI.
    return f"{kernel.__module__}.{kernel.__name__}-{key}.nbc"


def _seal(origin: bytes, code: bytes) -> bytes:
    return hashlib.sha256(origin + code).digest()


def _folders() -> Iterator[Path]:
    """Where numba would look, in its order."""
    installation = f"ctwzip-{_key(_PACKAGE)}"
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, installation).absolute()
    yield Path(_PACKAGE, "__pycache__")
    user = numba.misc.appdirs.AppDirs(appname="numba", appauthor=False)
    yield Path(user.user_cache_dir, installation).absolute()


def _can_save_in(folder: Path) -> bool:
    with suppress(OSError):
        if system.is_private(folder):
            for each in reversed([folder, *folder.parents]):
                if not each.exists():  # mkdir gives its mode to no parent that it makes.
                    each.mkdir(_FOLDER_MODE, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return True
    return False


def _key(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:_KEY_LENGTH]
