"""How Python becomes machine code here: two decorators, and a cache that cannot go stale.

numba's own cache watches only the file of the cached function, raises at import when no
directory is writable, and raises on a truncated file. A stale model would write archives that
nothing can read, so this cache is keyed on every source that a kernel can draw on.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, serialize

Function = TypeVar("Function", bound=Callable[..., Any])

# Casts for compiled code, typed as the Python numbers that they stand for. An unsigned index
# spares numba its test for a negative one.
i64 = cast(Callable[[Any], int], np.int64)
u64 = cast(Callable[[Any], int], np.uint64)
f32 = cast(Callable[[Any], float], np.float32)

# Called just before a kernel is compiled rather than loaded, which takes seconds.
on_compile: Callable[[], None] | None = None

# Without reference counting (_nrt) passing an array costs nothing, but kernels cannot allocate.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_PACKAGE = Path(__file__).parents[1]
_DIGEST_SIZE = hashlib.sha256().digest_size


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    compiled = numba.extending.register_jitable(
        forceinline=True, no_cpython_wrapper=True, **_OPTIONS
    )
    return cast(Function, compiled(function))


def kernel(function: Function) -> Function:
    """Compile, on first use, a function that Python calls. It releases the GIL."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


@functools.cache
def _source_digest(subpackage: str) -> bytes:
    folders = (_PACKAGE / name for name in {"jit", subpackage})
    sources = [*_PACKAGE.glob("*.py"), *(path for each in folders for path in each.rglob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).digest()


class _Cache(caching.NullCache):  # type: ignore[misc]
    """One file for each kernel, signature and CPU, led by a digest of the sources and itself."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Whatever is wrong with a cache, compiling is the cure.
        with contextlib.suppress(Exception):
            stored = self._path(signature, context.codegen()).read_bytes()
            seal, code = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
            if seal == self._seal(code):
                return self._storage.rebuild(context, pickle.loads(code))
        if on_compile is not None:
            on_compile()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # numba raises RuntimeError when it finds no writable directory.
        with contextlib.suppress(OSError, RuntimeError):
            path = self._path(signature, compiled.codegen)
            if not self._storage.check_cachable(compiled):
                return
            code = serialize.dumps(self._storage.reduce(compiled))
            partial = path.with_suffix(f".{uuid.uuid4().hex}")
            try:
                partial.write_bytes(self._seal(code) + code)
                os.replace(partial, path)
            finally:
                partial.unlink(missing_ok=True)

    @functools.cached_property
    def _storage(self) -> Any:
        return caching.CompileResultCacheImpl(self._function)

    def _path(self, signature: Any, codegen: Any) -> Path:
        target = (signature, codegen.magic_tuple(), numba.config.BOUNDSCHECK)
        key = hashlib.sha256(repr((target, numba.__version__, sys.version)).encode()).hexdigest()
        name = f"{self._function.__module__}.{self._function.__name__}-{key[:16]}.nbc"
        return Path(self._storage.locator.get_cache_path(), name)

    def _seal(self, code: bytes) -> bytes:
        subpackage = self._function.__module__.partition(".")[2].partition(".")[0]
        return hashlib.sha256(_source_digest(subpackage or "models") + code).digest()
