"""How Python becomes machine code here: three decorators."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np

from ctwzip.errors import CtwzipError
from ctwzip.fields import unzigzag, zigzag
from ctwzip.runtime.jit import cache
from ctwzip.runtime.jit.compilers import HelperCompiler, KernelCompiler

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


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    compiled = numba.extending.register_jitable(
        forceinline=True, no_cpython_wrapper=True, pipeline_class=HelperCompiler, **_OPTIONS
    )
    vars(function)["is_inline"] = True  # So its bytecode is what is compiled.
    return cast(Function, compiled(function))


def kernel(function: Function) -> Function:
    """Compile, on first use, a function that Python calls. It releases the GIL."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse)
    dispatcher = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    cache.attach(dispatcher, on_miss=_announce)
    return cast(Function, dispatcher)


def unaliased(function: Function) -> Function:
    """Promise that no two of a kernel's arrays and records overlap, like C's `restrict`.

    LLVM then need not load every value again after a store. It goes below `@kernel`.
    """
    vars(function)["is_unaliased"] = True
    return function


def _refuse(*_: object, **__: object) -> NoReturn:
    """As plain Python a kernel would fail, or compute other bits than the compiled one."""
    raise CtwzipError("the models cannot run while NUMBA_DISABLE_JIT is set; unset it")


def _announce() -> None:
    if on_compile is not None:
        on_compile()


inline(zigzag)
inline(unzigzag)
