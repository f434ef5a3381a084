"""The one way to numba's private interfaces, behind a guard.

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
# The settings by which numba would give other code for the same source.
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")

# It shapes every kernel.
_THIS_CODE = Path(__file__).read_bytes(), Path(__file__).with_name("shortcuts.py").read_bytes()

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
    """Compilers for kernels, and for the functions that only they call; None for an untried numba."""
    if numba.version_info.short not in _TRIED_WITH:
        return None
    from budgetsolve.compiled.shortcuts import compilers

    return compilers()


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
