"""The compiler's flags, in one place.

Kernels allocate nothing: callers hand them their scratch arrays. That lets them compile without
reference counts, which are atomic and would make threads fight over every array they pass on.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from budgetsolve.compiled.cache import folder_for

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath would assume that nothing is infinite; infinity is how a move is forbidden.
_FLAGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def kernel(function: Function) -> Function:
    """A function that Python calls. It is cached on disk, with all that it calls."""
    compiled = numba.njit(**_FLAGS)(function)
    folder = folder_for(function.__module__)
    if folder is not None and not numba.config.DISABLE_JIT:
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_folder
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """A function that only other kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_FLAGS)(function))


def inline(function: Function) -> Function:
    """A small, hot function that only other kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_FLAGS)(function))
