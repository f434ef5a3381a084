"""The compiler's flags, in one place.

Kernels allocate nothing: callers hand them their scratch arrays. That lets them compile without
reference counts, which are atomic and would make threads fight over every array they pass on.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from budgetsolve.compiled.cache import KernelCache
from budgetsolve.compiled.linking import INNER_COMPILER

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath would assume that nothing is infinite; infinity is how a move is forbidden.
_FLAGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_INNER_FLAGS: dict[str, Any] = {**_FLAGS, "no_cpython_wrapper": True, "pipeline_class": INNER_COMPILER}


def kernel(function: Function) -> Function:
    """A function that Python calls. It is cached on disk, with all that it calls."""
    compiled = numba.njit(**_FLAGS)(function)
    if function.__module__.startswith("budgetsolve.") and not numba.config.DISABLE_JIT:
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """A function that only other kernels call."""
    return cast(Function, numba.njit(**_INNER_FLAGS)(function))


def inline(function: Function) -> Function:
    """A small, hot function that only other kernels call."""
    return cast(Function, numba.njit(forceinline=True, **_INNER_FLAGS)(function))
