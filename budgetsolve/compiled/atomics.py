"""The few things that threads need to agree inside a kernel, which numba does not offer."""

import os
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from budgetsolve.compiled.jit import COMPILING

# A waiting thread spins, then yields its core, then sleeps. Only sleep frees a virtual machine's core
# for the thread that is being waited for.
_SPINS, _YIELDS, _NAP_MICROSECONDS = 2000, 1000, 50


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
def _claim(_typing: Any, counters: Any, _index: Any, _expected: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element, expected = _element(context, builder, signature, arguments), arguments[2]
        following = builder.add(expected, context.get_constant(types.int64, 1))
        outcome = builder.cmpxchg(element, expected, following, "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(counters, types.intp, types.int64), emit


def _call_libc(builder: Any, name: str, *numbers: int) -> None:
    integer = ir.IntType(32)
    kind = ir.FunctionType(integer, [integer] * len(numbers))
    builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [*map(integer, numbers)])


@intrinsic
def _give_way(_typing: Any, _waited: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        def beyond(turns: int) -> Any:
            return builder.icmp_signed(">", arguments[0], context.get_constant(types.int64, turns))

        with builder.if_then(beyond(_SPINS)), builder.if_else(beyond(_SPINS + _YIELDS)) as (long, short):
            with long:
                _call_libc(builder, "usleep", _NAP_MICROSECONDS)
            with short:
                _call_libc(builder, "sched_yield")
        return context.get_dummy_value()

    return types.none(types.int64), emit


def _increment_in_python(counters: np.ndarray, index: int) -> int:
    counters[index] += 1
    return counters[index] - 1


def _claim_in_python(counters: np.ndarray, index: int, expected: int) -> bool:
    claimed = counters[index] == expected
    counters[index] += claimed
    return claimed


# increment(counters, index) adds 1 to an int64 and gives what it was. claim(counters, index, expected)
# adds 1 only if it holds what is expected, and says whether it did. read(counters, index) sees all
# that the thread which wrote it had done. give_way(waited) is for turn `waited` of a waiting loop.
increment: Any = _increment if COMPILING else _increment_in_python
claim: Any = _claim if COMPILING else _claim_in_python
read: Any = _read if COMPILING else np.ndarray.__getitem__
give_way: Any = _give_way if COMPILING else lambda _waited: os.sched_yield()
