"""A cache of compiled kernels that cannot go stale, and whose every failure is only a miss.

numba's own cache watches only the file of the cached function, raises on a truncated file, and
passes over a directory that it cannot write to. A stale model would write archives that nothing
can read, so this cache is keyed on every source that a kernel can draw on.
"""

import hashlib
import os
import pickle
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

import numba

from ctwzip import sources
from ctwzip.system import system

# These import nothing but jit/ and the top-level files. Any other part may draw on everything.
_SELF_CONTAINED = {"coder", "models", "transforms"}
_DIGEST_SIZE = hashlib.sha256().digest_size
_KEY_LENGTH = 16
_FOLDER_MODE, _FILE_MODE = 0o755, 0o644


def attach(dispatcher: Any, on_miss: Callable[[], None]) -> None:
    """Have a kernel use the cache. That rests on numba's internals, any of which may be gone."""

    def load(*arguments: Any, **keywords: Any) -> Any:
        with suppress(Exception):
            if compiled := _load(dispatcher.py_func, *arguments, **keywords):
                return compiled
        on_miss()
        return None

    def save(*arguments: Any, **keywords: Any) -> None:
        with suppress(Exception):
            _save(dispatcher.py_func, *arguments, **keywords)

    with suppress(AttributeError):
        dispatcher._cache.load_overload, dispatcher._cache.save_overload = load, save


def _load(function: Callable[..., Any], signature: Any, context: Any) -> Any:
    name = _file_name(function, signature, context.codegen())
    for folder in _folders():
        with suppress(OSError):
            # What is loaded is run, so nobody else may have been able to write it.
            if (folder / name).is_file() and system.is_private(folder / name):
                stored = (folder / name).read_bytes()
                seal, code = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
                if seal == _seal(function, code):
                    return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(code))
        if _can_save_in(folder):
            break
    return None


def _save(function: Callable[..., Any], signature: Any, compiled: Any) -> None:
    if compiled.library.has_dynamic_globals:  # It holds addresses within this process.
        return
    code = numba.core.serialize.dumps(compiled._reduce())
    stored = _seal(function, code) + code
    path = next(filter(_can_save_in, _folders())) / _file_name(
        function, signature, compiled.codegen
    )
    partial = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        partial.touch(_FILE_MODE, exist_ok=False)
        partial.write_bytes(stored)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _file_name(function: Callable[..., Any], signature: Any, codegen: Any) -> str:
    target = (signature, codegen.magic_tuple(), numba.config.BOUNDSCHECK)
    key = _key((target, numba.__version__, EXTENSION_SUFFIXES))  # These name Python's ABI.
    return f"{function.__module__}.{function.__name__}-{key}.nbc"


def _seal(function: Callable[..., Any], code: bytes) -> bytes:
    """A digest of the compiled code and of its sources."""
    part = function.__module__.partition(".")[2].partition(".")[0]
    files = sources.read({"jit", part} if part in _SELF_CONTAINED else None)
    if os.path.relpath(function.__code__.co_filename, sources.PACKAGE) not in files:
        raise OSError("the kernel's source is not among the package's")
    return hashlib.sha256(b"".join([*files.values(), code])).digest()


def _folders() -> Iterator[Path]:
    """Where numba would look, in its order."""
    installation = f"ctwzip-{_key(sources.PACKAGE)}"
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, installation).absolute()
    yield Path(sources.PACKAGE, "__pycache__")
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
