"""The few things that threads need to agree inside a kernel, which numba does not offer."""

import os
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from budgetsolve.compiled.jit import COMPILING


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@intrinsic
def _increment(_typing: Any, counters: Any, _index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one = context.get_constant(types.int64, 1)
        return builder.atomic_rmw(
            "add", _element(context, builder, signature, arguments), one, "acq_rel"
        )

    return types.int64(counters, types.intp), emit


@intrinsic
def _read(_typing: Any, counters: Any, _index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_element(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.intp), emit


@intrinsic
def _give_way(_typing: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.int32(), emit


def _increment_in_python(counters: np.ndarray, index: int) -> int:
    counters[index] += 1
    return counters[index] - 1


# increment(counters, index) adds 1 to an int64 and gives what it was; read(counters, index) sees
# all that the thread which wrote it had done; give_way() lets another thread have the core.
increment: Any = _increment if COMPILING else _increment_in_python
read: Any = _read if COMPILING else np.ndarray.__getitem__
give_way: Any = _give_way if COMPILING else os.sched_yield
