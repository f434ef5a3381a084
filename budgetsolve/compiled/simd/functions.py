"""Functions of vectors, and of scalars. Each body says in numpy what its machine code does."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from budgetsolve.compiled.simd.vector import (
    FLOAT,
    INTEGER,
    LONG,
    TRUTH,
    WIDTH,
    Floats,
    Ints,
    Mask,
    Vector,
    common,
    compare,
    compiled_as,
    converted,
    kind_like,
    llvm_function,
    numba_api,
    rank_of,
    shuffled,
)


def _lanes(context: Any, _builder: Any, signature: Any, _values: Any) -> Any:
    return context.get_value_type(signature.return_type)(list(range(WIDTH)))


@compiled_as(lambda: Vector(INTEGER), _lanes)
def lanes() -> Ints:
    """0, 1, 2 and so on."""
    return np.arange(WIDTH)


def _chosen_kind(mask: Any, one: Any, other: Any) -> Any:
    kind = common((mask, one, other))
    return kind if rank_of(mask) == TRUTH else None


def _where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.select(
        values[0], *converted(context, builder, signature.args[1:], values[1:], signature.return_type)
    )


@compiled_as(_chosen_kind, _where)
def where(mask: Mask, one: Floats, other: Floats) -> Floats:
    chosen: Any = np.where(mask, one, other)
    return chosen[()]


def _second_if(symbol: str) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one, other = converted(context, builder, signature.args, values, signature.return_type)
        return builder.select(compare(builder, signature.return_type, symbol, other, one), other, one)

    return compiled_as(lambda one, other: common((one, other), INTEGER), lower)


@_second_if("<")
def minimum(one: Floats, other: Floats) -> Floats:
    """`one`, if either is NaN."""
    return where(other < one, other, one)


@_second_if(">")
def maximum(one: Floats, other: Floats) -> Floats:
    """`one`, if either is NaN."""
    return where(other > one, other, one)


def _sqrt(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (value,) = converted(context, builder, signature.args, values, signature.return_type)
    return llvm_function(builder, "sqrt", value)


@compiled_as(lambda value: common((value,), FLOAT), _sqrt)
def sqrt(value: Floats) -> Floats:
    return np.sqrt(value)


@numba_api.type_callable(abs)
def _type_abs(_context: Any) -> Any:
    return lambda value: value if value == Vector(FLOAT) else None


@numba_api.lower_builtin(abs, Vector)
def _abs(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    return llvm_function(builder, "fabs", values[0])


def _truncated(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fptosi(values[0], context.get_value_type(signature.return_type))


@compiled_as(lambda value: kind_like(INTEGER, value) if rank_of(value) == FLOAT else None, _truncated)
def truncated(value: Floats) -> Ints:
    """`int`, of values that fit in 32 bits."""
    return np.asarray(value).astype(np.int64)[()]


def _as_long(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return converted(context, builder, signature.args, values, signature.return_type)[0]


@compiled_as(lambda value: kind_like(LONG, value) if rank_of(value) == INTEGER else None, _as_long)
def as_long(value: Ints) -> Ints:
    """The same integers in lanes of 64 bits, as is all that is computed from them."""
    return value


def _any_of(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if not isinstance(signature.args[0], Vector):
        return values[0]
    bits = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))


@compiled_as(lambda mask: types.boolean if rank_of(mask) == TRUTH else None, _any_of)
def any_of(mask: Mask) -> bool:
    return bool(np.any(mask))


def _first_of(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    zeros = builder.cttz(builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(1)(0))
    return builder.zext(zeros, ir.IntType(64))


@compiled_as(lambda mask: types.int64 if mask == Vector(TRUTH) else None, _first_of)
def first_of(mask: Mask) -> int:
    """The first lane of a vector that is true; WIDTH if none is."""
    return int(np.argmax(np.append(mask, True)))


def _least_of(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    value = values[0]
    while (count := value.type.count) > 1:
        low, high = (
            shuffled(builder, value, value, range(first, first + count // 2))
            for first in (0, count // 2)
        )
        value = builder.select(builder.fcmp_ordered("<", high, low), high, low)
    return builder.extract_element(value, ir.IntType(32)(0))


@compiled_as(lambda values: types.float64 if values == Vector(FLOAT) else None, _least_of)
def least_of(values: Floats) -> float:
    """The least lane of a vector that holds no NaN."""
    return np.min(values)
