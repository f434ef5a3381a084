"""The compiler's flags, in one place.

Kernels allocate nothing: callers hand them their scratch arrays. That lets them compile without
reference counts, which are atomic and would make threads fight over every array they pass on.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from budgetsolve.compiled.internals import cache_on_disk, checked_flags, pipelines

# Without the compiler, kernels can be stepped through in a debugger, on one thread.
COMPILING = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]

Function = TypeVar("Function", bound=Callable[..., Any])

# numba compiles a function once for each literal or integer type that it is called with. This
# makes them all one.
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]

# Full fastmath would assume that nothing is infinite; infinity is how a move is forbidden.
_FLAGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    **(checked_flags(_nrt=False, no_cfunc_wrapper=True) or {}),
}
_INNER_FLAGS: dict[str, Any] = _FLAGS | (checked_flags(no_cpython_wrapper=True) or {})
for _flags, _pipeline in zip((_FLAGS, _INNER_FLAGS), pipelines() or (), strict=False):
    _flags["pipeline_class"] = _pipeline


def kernel(function: Function) -> Function:
    """A function that Python calls. It is cached on disk, with all that it calls."""
    compiled = numba.njit(**_FLAGS)(function)
    if function.__module__.startswith("budgetsolve.") and COMPILING:
        cache_on_disk(compiled)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """A function that only other kernels call."""
    return cast(Function, numba.njit(**_INNER_FLAGS)(function))


def inline(function: Function) -> Function:
    """A small, hot function that only other kernels call."""
    return cast(Function, numba.njit(forceinline=True, **_INNER_FLAGS)(function))
