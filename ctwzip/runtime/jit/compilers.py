"""numba's compiler, without the work that kernels do not need.

This overrides numba's internals. Should they be renamed, the usual steps run and only time is lost.
"""

import gc
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from numba.core.compiler import Compiler

# They fuse expressions of whole arrays and inline nested functions. No kernel has either.
_IDLE_PASSES = ("NopythonRewrites", "InlineClosureLikes")

# numba's own memo has an entry for each set of the caller's options, which no helper inherits.
_compiled: dict[tuple[Any, ...], Any] = {}
_sizes: dict[str, int] = {}


class KernelCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        with suppress(AttributeError):
            for each in pipelines:
                each.passes = [step for step in each.passes if step[0].__name__ not in _IDLE_PASSES]
        return pipelines

    def compile_extra(self, function: Any) -> Any:
        with suppress(AttributeError):
            self.state.flags.noalias = hasattr(function, "is_unaliased")
        # Looking through all of numba's objects for garbage would take an eighth of the time.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class HelperCompiler(KernelCompiler):
    """Compiles a helper once, and only as far as LLVM's IR.

    numba would optimise each one and make machine code of it, with all that it calls, so the
    innermost would go through LLVM once for every level above. Only the copy in a kernel ever runs.
    """

    def compile_extra(self, function: Any) -> Any:
        key = function, *self.state.args
        if key not in _compiled:
            with suppress(AttributeError):
                self._stop_at_ir(function.__qualname__)
            _compiled[key] = super().compile_extra(function)
        return _compiled[key]._replace(metadata={})  # numba adds its timings, once only.

    def _stop_at_ir(self, name: str) -> None:
        context = self.state.targetctx.subtarget()
        library = context.codegen().create_library(name)
        note_addresses = library._finalize_dynamic_globals

        def finalize() -> None:
            note_addresses()
            library._finalized = True

        library._optimize_final_module = lambda: None
        library._finalize_final_module = finalize
        # numba knows a function by its entry point, which must be a distinct built-in.
        context.get_executable = lambda *_: [].copy
        context.get_abi_sizeof = partial(_size_of, context.get_abi_sizeof)
        self.state.targetctx, self.state.library = context, library


def _size_of(measure: Callable[[Any], int], llvm_type: Any) -> int:
    """numba asks for that of every variable, and LLVM parses a new module for each answer."""
    if (name := str(llvm_type)) not in _sizes:
        _sizes[name] = measure(llvm_type)
    return _sizes[name]
