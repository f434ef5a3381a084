"""Every use of numba's private interfaces, behind one guard.

They give three things: the kernel cache, kernels without reference counts, and a shorter way through
the compiler. If a release of numba has changed any of them, the guard trips and kernels are compiled
plainly, in every run. That is slower, and gives the same answers.
"""

import functools
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

from budgetsolve.compiled.cache import SUFFIX, read_entry, write_entry
from budgetsolve.compiled.fingerprint import fingerprint

# With these, finished code is known to link without numba's own preparations, and `pipelines` to work.
_TRIED_WITH = {(0, 68)}
# Kernels have no inner functions, comprehensions or expressions on whole arrays.
_IDLE_PASSES = ("inline_closure_likes", "nopython_rewrites", "inline_overloads")
# Whose named tuples are passed whole. The integrator's go to functions that are not inlined, and those
# are quicker if they can leave fields out.
_WHOLE_TUPLES = ("budgetsolve.discretisation.", "budgetsolve.schemes.fitted.")
# The settings by which numba would give other code for the same source.
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")

_THIS_CODE = Path(__file__).read_bytes()  # it shapes every kernel

failures: list[Exception] = []  # what has tripped the guard


def _guarded(function: Callable[..., Any]) -> Callable[..., Any]:
    """Give None if the function fails, or if any other has."""

    @functools.wraps(function)
    def attempt(*arguments: Any, **keywords: Any) -> Any:
        try:
            return None if failures else function(*arguments, **keywords)
        except Exception as error:
            failures.append(error)
            return None

    return attempt


@_guarded
def checked_flags(**flags: bool) -> dict[str, bool]:
    """Undocumented compiler flags, if numba knows them. It would not object until the first call."""
    from numba.core.cpu import CPUTargetOptions

    for name in flags:
        getattr(CPUTargetOptions, name)
    return flags


@_guarded
def pipelines() -> tuple[Any, Any] | None:
    """Compilers for kernels, and for the functions that only they call; None for an untried numba.

    numba optimises and assembles each function by itself, and again within each caller. These leave
    it all to the kernel. There the callees are made private, so that unused arguments are not passed.
    They also skip the passes for features that no kernel has.
    """
    from llvmlite import binding
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    if numba.version_info.short not in _TRIED_WITH:
        return None

    class Whole(JITCodeLibrary):
        def _optimize_functions(self, ll_module: Any) -> None:
            ll_module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            for function in self._final_module.functions:
                if function.linkage == binding.Linkage.linkonce_odr:
                    function.linkage = binding.Linkage.internal
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)

    class Part(Whole):
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalize_dynamic_globals()
            # numba goes on to store the function's environment in a global, so that much must exist.
            names = [variable.name for variable in self._final_module.global_variables]
            stubs = "\n".join(
                f'@"{name}" = common global ptr null' for name in names if "NumbaEnv" in name
            )
            self._codegen._add_module(binding.parse_assembly(stubs))
            self._codegen._engine.finalize_object()
            self._finalized = True

    def compiler_with(library: Any) -> Any:
        class Pipeline(Compiler):
            def define_pipelines(self) -> Any:
                self.state.library = library(
                    self.state.targetctx.codegen(), self.state.func_id.func_qualname
                )
                self.state.library.enable_object_caching()
                (manager,) = super().define_pipelines()
                manager.passes = [it for it in manager.passes if it[0].name() not in _IDLE_PASSES]
                manager.finalize()
                return [manager]

        return Pipeline

    _pass_tuples_whole()
    return compiler_with(Whole), compiler_with(Part)


def _pass_tuples_whole() -> None:
    """numba would spell out every field of a named tuple at every call. Ours have hundreds."""
    from numba.core.datamodel import default_manager, models

    class Whole(models.TupleModel):
        def get_argument_type(self) -> Any:
            return self.get_value_type()

        def as_argument(self, builder: Any, value: Any) -> Any:
            return value

        from_argument = as_argument

    def model_of(manager: Any, kind: Any) -> Any:
        whole = kind.instance_class.__module__.startswith(_WHOLE_TUPLES)
        return (Whole if whole else models.TupleModel)(manager, kind)

    default_manager.register(numba.types.NamedTuple, model_of)


@_guarded
def cache_on_disk(dispatcher: Any) -> None:
    from numba.core.caching import NullCache

    cache: Any = NullCache()
    cache.load_overload = functools.partial(_load, dispatcher)
    cache.save_overload = functools.partial(_save, dispatcher)
    dispatcher._cache = cache


@_guarded
def _load(dispatcher: Any, signature: Any, context: Any) -> Any:
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys

    payload = read_entry(_entry(dispatcher, signature, context.codegen()))
    if payload is None:
        return None
    # A refresh imports all of numba's implementations, and scipy. That would be most of a query's time.
    if numba.version_info.short not in _TRIED_WITH:
        context.refresh()
    if b"NRT_" in payload:
        rtsys.initialize(context)
    return CompileResult._rebuild(context, *pickle.loads(payload))


@_guarded
def _save(dispatcher: Any, signature: Any, compiled: Any) -> None:
    from numba.core.serialize import dumps

    if not compiled.library.has_dynamic_globals:  # addresses hold only in this process
        write_entry(_entry(dispatcher, signature, compiled.codegen), dumps(compiled._reduce()))


def _entry(dispatcher: Any, signature: Any, codegen: Any) -> str:
    settings = [repr(getattr(numba.config, name, None)) for name in _SETTINGS]
    versions = numba.__version__, np.__version__, sys.version, _THIS_CODE
    key = fingerprint(dispatcher, signature, codegen.magic_tuple(), versions, settings)
    return f"{dispatcher.__name__.strip('_')}-{key[:32]}{SUFFIX}"
