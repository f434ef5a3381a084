"""A shorter way through the compiler for functions that only other kernels call.

numba optimises and assembles every function by itself, and then again within each caller. Leaving
it all to the outermost caller takes a quarter off a first run's wait. This leans on numba's
internals, so other versions than those it was tried with take the usual way.
"""

from typing import Any

import llvmlite.binding
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_TRIED_WITH = {(0, 68)}


class _LinkOnlyLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        # numba goes on to store the function's environment in a global, so that much must exist.
        names = [variable.name for variable in self._final_module.global_variables]
        stub = "\n".join(f'@"{name}" = common global ptr null' for name in names if "NumbaEnv" in name)
        self._codegen._add_module(llvmlite.binding.parse_assembly(stub))
        self._codegen._engine.finalize_object()
        self._finalized = True


class _LinkOnlyCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _LinkOnlyLibrary(
            self.state.targetctx.codegen(), self.state.func_id.func_qualname
        )
        return super().define_pipelines()


INNER_COMPILER = _LinkOnlyCompiler if numba.version_info.short in _TRIED_WITH else Compiler
