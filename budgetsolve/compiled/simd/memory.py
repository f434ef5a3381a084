"""Vectors from arrays, and back. Arrays are contiguous, and indices are never negative.

What is read is widened to fill a lane. A gather is made of plain loads: on many processors those are
quicker than the instruction, and neighbours in memory can share one.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from budgetsolve.compiled.simd.vector import (
    FLOAT,
    INTEGER,
    LANES,
    LONG,
    WIDTH,
    Floats,
    Vector,
    common,
    compiled_as,
    kind_like,
    llvm_function,
    rank_of,
    shuffled,
)

Index = tuple[Any, ...]  # for each axis an integer, or a vector of them

_WORD = ir.IntType(64)


def _rank_for(dtype: Any) -> int:
    if isinstance(dtype, types.Float):
        return FLOAT
    return INTEGER if dtype.bitwidth - dtype.signed < 32 else LONG


def _element_kind(array: Any, index: Any) -> Any:
    fits = isinstance(array, types.Array) and array.layout == "C" and isinstance(index, types.BaseTuple)
    fits = fits and len(index) == array.ndim and rank_of(common(index)) in (INTEGER, LONG)
    return kind_like(_rank_for(array.dtype), *index) if fits else None


def _addresses(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """One for each lane, or just one if no index is a vector. The values are as for `gather`."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    shared = context.cast(builder, values[2], kinds[2], types.int64) if len(values) > 2 else _WORD(0)
    own, stride = None, _WORD(1)
    for axis, kind in reversed(list(enumerate(kinds[1]))):
        index = builder.extract_value(values[1], axis)
        if isinstance(kind, Vector):
            strides = context.cast(builder, stride, types.int64, Vector(LONG))
            index = builder.mul(builder.zext(index, strides.type), strides)
            own = index if own is None else builder.add(own, index)
        else:
            index = context.cast(builder, index, kind, types.int64)
            shared = builder.add(shared, builder.mul(index, stride))
        stride = builder.mul(stride, builder.extract_value(array.shape, axis))
    start = builder.gep(array.data, [shared])
    if own is None:
        return [start]
    return [builder.gep(start, [builder.extract_element(own, _WORD(lane))]) for lane in range(WIDTH)]


def _run_at(builder: Any, address: Any, count: int, element: Any) -> Any:
    return builder.bitcast(address, ir.VectorType(element, count).as_pointer())


def _widened(context: Any, builder: Any, value: Any, dtype: Any, kind: Any) -> Any:
    if value.type == context.get_value_type(kind):
        return value
    widen = (
        builder.fpext
        if isinstance(dtype, types.Float)
        else builder.sext
        if dtype.signed
        else builder.zext
    )
    return widen(value, context.get_value_type(kind))


def _joined(builder: Any, runs: list[Any]) -> Any:
    while len(runs) > 1:
        both = range(2 * runs[0].type.count)
        runs = [shuffled(builder, *pair, both) for pair in zip(runs[::2], runs[1::2], strict=True)]
    return runs[0]


def _transposed(builder: Any, runs: list[Any], bits: int) -> list[Any]:
    """From a run of elements of so many `bits` for each lane, a vector for each place in the runs.

    Each round takes the even and the odd elements of two vectors. None leaves its block of 128 bits,
    which is slow on many processors.
    """
    count = runs[0].type.count
    block = max(min(128 // bits, WIDTH), count)
    blocks, each = range(0, WIDTH, block), block // count
    parts = [
        _joined(builder, [runs[start + first + k] for start in blocks for k in range(each)])
        for first in range(0, block, each)
    ]
    evens = [start + side + k for start in blocks for side in (0, WIDTH) for k in range(0, block, 2)]
    for _ in range(count.bit_length() - 1):
        if not isinstance(parts[0].type.element, ir.IntType):  # or LLVM would merge the rounds
            parts = [llvm_function(builder, "arithmetic.fence", part) for part in parts]
        pairs = list(zip(parts[::2], parts[1::2], strict=True))
        parts = [shuffled(builder, *pair, [k + odd for k in evens]) for odd in (0, 1) for pair in pairs]
    return parts


def _gathering(count: int) -> Any:
    def typer(array: Any, index: Any, offset: Any = types.int64) -> Any:
        kind = _element_kind(array, index) if isinstance(offset, types.Integer) else None
        return types.UniTuple(kind, count) if kind and count > 1 else kind

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        dtype, kind = signature.args[0].dtype, _element_kind(*signature.args[:2])
        element, addresses = (
            context.get_data_type(dtype),
            _addresses(context, builder, signature.args, values),
        )
        if len(addresses) == 1:
            parts = [builder.load(builder.gep(addresses[0], [_WORD(k)])) for k in range(count)]
        else:
            runs = [
                builder.load(_run_at(builder, address, count, element), align=dtype.bitwidth // 8)
                for address in addresses
            ]
            parts = _transposed(builder, runs, dtype.bitwidth)
        parts = [_widened(context, builder, part, dtype, kind) for part in parts]
        return context.make_tuple(builder, signature.return_type, parts) if count > 1 else parts[0]

    return compiled_as(typer, lower)


@_gathering(1)
def gather(array: np.ndarray, index: Index, offset: int = 0) -> Floats:
    """What lies `offset` elements on from `array[index]`."""
    flat = np.ravel_multi_index(index, array.shape) + offset
    found = array[np.unravel_index(flat, array.shape)]
    return found.astype(np.float64 if array.dtype.kind == "f" else np.int64)


@_gathering(2)
def gather_two(array: np.ndarray, index: Index, offset: int = 0) -> tuple[Floats, ...]:
    """As `gather`, with the element after it."""
    return tuple(gather(array, index, offset + k) for k in range(2))


@_gathering(4)
def gather_four(array: np.ndarray, index: Index, offset: int = 0) -> tuple[Floats, ...]:
    return tuple(gather(array, index, offset + k) for k in range(4))


def _row_kind(array: Any, index: Any) -> Any:
    kind = _element_kind(array, index)
    return Vector(_rank_for(array.dtype)) if kind and not isinstance(kind, Vector) else None


def _row_at(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (address,) = _addresses(context, builder, signature.args[:2], values[:2])
    return _run_at(builder, address, WIDTH, context.get_data_type(signature.args[0].dtype))


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    dtype = signature.args[0].dtype
    value = builder.load(_row_at(context, builder, signature, values), align=dtype.bitwidth // 8)
    return _widened(context, builder, value, dtype, signature.return_type)


@compiled_as(_row_kind, _load)
def load(array: np.ndarray, index: Index) -> Floats:
    """The vector that starts at `array[index]`."""
    return np.array([gather(array, index, lane) for lane in range(WIDTH)])


def _stored_kind(array: Any, index: Any, value: Any) -> Any:
    kind = _row_kind(array, index)
    fits = kind and array.dtype == LANES[kind.rank] and common((kind, value)) == kind
    return types.none if fits else None


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = context.cast(builder, values[2], signature.args[2], _row_kind(*signature.args[:2]))
    address = _row_at(context, builder, signature, values)
    builder.store(value, address, align=signature.args[0].dtype.bitwidth // 8)
    return context.get_dummy_value()


@compiled_as(_stored_kind, _store)
def store(array: np.ndarray, index: Index, value: Floats) -> None:
    """The reverse of `load`, for an array whose elements are as wide as the lanes."""
    array[(*index[:-1], index[-1] + np.arange(WIDTH))] = value
