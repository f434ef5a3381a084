"""A shorter way through numba's compiler.

It rests on private interfaces, so only `internals` imports it, and only for a numba it was tried with.
"""

import contextlib
import functools
import gc
import graphlib
from collections.abc import Iterator
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import config
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.datamodel import default_manager, models
from numba.core.types.functions import BaseFunction

# Kernels have no inner functions, comprehensions or expressions on whole arrays.
_IDLE_PASSES = ("inline_closure_likes", "nopython_rewrites", "inline_overloads")
# Whose named tuples are passed whole. The integrator's go to functions that are not inlined, and those
# are quicker if they can leave fields out.
_WHOLE_TUPLES = ("budgetsolve.discretisation.", "budgetsolve.schemes.fitted.")


def compilers() -> tuple[Any, Any]:
    """For kernels, and for the functions that only they call."""
    default_manager.register(types.NamedTuple, _tuple_model)
    return _compiler_with(_Kernel), _compiler_with(_Callee)


class _Library(JITCodeLibrary):
    """numba links, optimises and assembles each function by itself, and again within each caller."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout


class _Kernel(_Library):
    """Does all that once, for itself and all that it calls."""

    def finalize(self) -> None:
        # The linker drops a function that nothing has called yet, so callers go first.
        order = graphlib.TopologicalSorter(_calls_from(self._linking_libraries)).static_order()
        self._linking_libraries = list(order)[::-1]
        super().finalize()

    def _optimize_final_module(self) -> None:
        # Private functions need not be passed the arguments that they do not use.
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.internal
        settings = vars(config)
        tuning = binding.create_pipeline_tuning_options(speed_level=int(settings["OPT"]))
        tuning.loop_vectorization = bool(settings["LOOP_VECTORIZE"])
        tuning.slp_vectorization = bool(settings["SLP_VECTORIZE"])
        # Unrolled loops take long to compile, and the kernels run no quicker for them.
        tuning.loop_unrolling = tuning.loop_interleaving = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _Callee(_Library):
    """Only keeps its code for the kernels."""

    def finalize(self) -> None:
        self._finalize_dynamic_globals()
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = binding.Linkage.linkonce_odr
        # numba goes on to store the function's environment in a global, so that much must exist.
        names = [variable.name for variable in self._final_module.global_variables]
        stubs = "\n".join(f'@"{name}" = common global ptr null' for name in names if "NumbaEnv" in name)
        self._codegen._add_module(binding.parse_assembly(stubs))
        self._codegen._engine.finalize_object()
        self._finalized = True


def _calls_from(libraries: list[Any]) -> dict[Any, list[Any]]:
    """These libraries and those that they call, each with the ones that it has left unlinked."""
    calls, waiting = {}, list(libraries)
    while waiting:
        if (library := waiting.pop()) not in calls:
            calls[library] = library._linking_libraries if isinstance(library, _Callee) else []
            waiting += calls[library]
    return calls


def _compiler_with(library: Any) -> Any:
    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            with _hurried() if library is _Kernel else contextlib.nullcontext():
                return super().compile_extra(function)

        def define_pipelines(self) -> Any:
            state = self.state
            state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
            # This context is the function's own copy.
            state.targetctx.get_abi_sizeof = functools.partial(_size_of, state.targetctx.target_data)
            (manager,) = super().define_pipelines()
            manager.passes = [it for it in manager.passes if it[0].name() not in _IDLE_PASSES]
            manager.finalize()
            return [manager]

    return Pipeline


@contextlib.contextmanager
def _hurried() -> Iterator[None]:
    """Type each kind of call once, and collect no garbage, while a kernel and its callees compile.

    numba holds its lock meanwhile, so nobody else's functions are compiled in this way.
    """
    resolve, collecting = BaseFunction.get_call_type, gc.isenabled()

    @functools.cache
    def resolved(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        return resolve(function, context, arguments, dict(keywords))

    def once(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        return resolved(function, context, tuple(arguments), tuple(dict(keywords).items()))

    gc.disable()
    BaseFunction.get_call_type = once  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        BaseFunction.get_call_type = resolve  # type: ignore[method-assign]
        if collecting:
            gc.enable()


_sizes: dict[str, int] = {}


def _size_of(layout: Any, kind: Any) -> int:
    """numba asks this of every variable, and llvmlite parses a module for each answer."""
    if str(kind) not in _sizes:
        _sizes[str(kind)] = kind.get_abi_size(layout)
    return _sizes[str(kind)]


class _WholeTuple(models.TupleModel):
    """numba would spell out every field of a named tuple at every call. Ours have hundreds."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


def _tuple_model(manager: Any, kind: Any) -> Any:
    whole = kind.instance_class.__module__.startswith(_WHOLE_TUPLES)
    return (_WholeTuple if whole else models.TupleModel)(manager, kind)
