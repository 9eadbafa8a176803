"""Compile a helper only as far as LLVM's IR.

numba would optimise each one and make machine code of it, with all that it calls, so the innermost
went through LLVM once for every level above. Only the copy within a kernel ever runs. This
overrides numba's internals; should they be renamed, the usual steps run and only time is lost.
"""

from contextlib import suppress
from typing import Any

from numba.core.compiler import Compiler


class HelperCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        with suppress(AttributeError):
            context = self.state.targetctx.subtarget()
            library = context.codegen().create_library(function.__qualname__)
            note_addresses = library._finalize_dynamic_globals

            def finalize() -> None:
                note_addresses()
                library._finalized = True

            library._optimize_final_module = lambda: None
            library._finalize_final_module = finalize
            # numba knows a function by its entry point, which must be a distinct built-in.
            context.get_executable = lambda *_: [].copy
            self.state.targetctx, self.state.library = context, library
        return super().compile_extra(function)
