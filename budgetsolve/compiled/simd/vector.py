"""The vector type and its operators, as LLVM's own vectors. LLVM fits them to any processor."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core.typeconv import Conversion

WIDTH = 8

# A scalar, or a vector of them.
Floats = Any
Ints = Any
Mask = Any

# The ranks of lanes: each converts to the next. An integer scalar has 64 bits, but widens no vector.
TRUTH, INTEGER, LONG, FLOAT = range(4)
LANES: tuple[Any, ...] = (types.boolean, types.int32, types.int64, types.float64)
_SCALARS: tuple[Any, ...] = (types.boolean, types.int64, types.int64, types.float64)
_IN_LLVM = ir.IntType(1), ir.IntType(32), ir.IntType(64), ir.DoubleType()

numba_api: Any = extending


class Vector(types.Type):
    def __init__(self, rank: int) -> None:
        self.rank = rank
        super().__init__(f"vector({LANES[rank]})")

    def can_convert_from(self, _context: Any, other: Any) -> Any:
        rank = rank_of(other)
        return Conversion.safe if rank is not None and rank <= self.rank else None


@numba_api.register_model(Vector)
class _Model(numba_api.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(_IN_LLVM[kind.rank], WIDTH))


def rank_of(kind: Any) -> int | None:
    """None for what is neither a scalar nor a vector."""
    if isinstance(kind, Vector):
        return kind.rank
    scalars = {TRUTH: types.Boolean, INTEGER: types.Integer, FLOAT: types.Float}
    return next((rank for rank, scalar in scalars.items() if isinstance(kind, scalar)), None)


def kind_like(rank: int, *kinds: Any) -> Any:
    """A vector if any of `kinds` is one, and else a scalar."""
    return Vector(rank) if any(isinstance(kind, Vector) for kind in kinds) else _SCALARS[rank]


def common(kinds: Any, lowest: int = TRUTH) -> Any:
    """The type to which all of `kinds` convert, of at least the rank `lowest`; or None."""
    ranks: list[Any] = list(map(rank_of, kinds))
    return None if None in ranks else kind_like(max(lowest, *ranks), *kinds)


def shuffled(builder: Any, one: Any, other: Any, picks: Any) -> Any:
    """A vector of some lanes of two others, which are numbered end to end."""
    picks = list(picks)
    return builder.shuffle_vector(one, other, ir.VectorType(ir.IntType(32), len(picks))(picks))


def llvm_function(builder: Any, name: str, value: Any) -> Any:
    """One of LLVM's own functions from a float, or a vector of them, to the same."""
    element = getattr(value.type, "element", value.type)
    count = f"v{value.type.count}" if element is not value.type else ""
    name, kind = (
        f"llvm.{name}.{count}{element.intrinsic_name}",
        ir.FunctionType(value.type, [value.type]),
    )
    return builder.call(
        builder.module.globals.get(name) or ir.Function(builder.module, kind, name), [value]
    )


@numba_api.lower_cast(Vector, Vector)
@numba_api.lower_cast(types.Number, Vector)
@numba_api.lower_cast(types.Boolean, Vector)
def _convert(context: Any, builder: Any, source: Any, target: Vector, value: Any) -> Any:
    vector = context.get_value_type(target)
    if isinstance(source, Vector):
        if target.rank == FLOAT:
            return (builder.uitofp if source.rank == TRUTH else builder.sitofp)(value, vector)
        return (builder.zext if source.rank == TRUTH else builder.sext)(value, vector)
    value = context.cast(builder, value, source, LANES[target.rank])
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    return shuffled(builder, first, first, [0] * WIDTH)


def converted(context: Any, builder: Any, kinds: Any, values: Any, target: Any) -> list[Any]:
    return [context.cast(builder, *pair, target) for pair in zip(values, kinds, strict=True)]


def compare(builder: Any, kind: Any, symbol: str, one: Any, other: Any) -> Any:
    if rank_of(kind) != FLOAT:
        return builder.icmp_signed(symbol, one, other)
    return (builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered)(symbol, one, other)


def _operator(name: str, lowest: int, emit: Callable[..., Any], result: int | None = None) -> None:
    """Operands are converted to their common type, which is also the result's unless that is given."""

    def typer(one: Any, other: Any) -> Any:
        kind = common((one, other), lowest)
        if not isinstance(kind, Vector):
            return None
        return kind if result is None else Vector(result)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = common(signature.args, lowest)
        return emit(builder, kind, *converted(context, builder, signature.args, values, kind))

    for spelling in (name, "i" + name.rstrip("_")):
        if function := getattr(operator, spelling, None):
            numba_api.type_callable(function)(lambda _context: typer)
            numba_api.lower_builtin(function, Vector, Vector)(lower)
            for scalar in (types.Number, types.Boolean):
                numba_api.lower_builtin(function, Vector, scalar)(lower)
                numba_api.lower_builtin(function, scalar, Vector)(lower)


def _instruction(name: str) -> Callable[..., Any]:
    return lambda builder, kind, *operands: getattr(builder, "f" * (kind.rank == FLOAT) + name)(
        *operands
    )


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, kind, *operands: compare(builder, kind, symbol, *operands)


for _name in ("add", "sub", "mul"):
    _operator(_name, INTEGER, _instruction(_name))
_operator("truediv", FLOAT, _instruction("div"))
for _name in ("and_", "or_", "xor"):
    _operator(_name, TRUTH, _instruction(_name))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _operator(_name, INTEGER, _comparison(_symbol), TRUTH)


@numba_api.type_callable(operator.getitem)
def _type_lane(_context: Any) -> Any:
    def typer(vector: Any, lane: Any) -> Any:
        fits = isinstance(vector, Vector) and isinstance(lane, types.Integer)
        return _SCALARS[vector.rank] if fits else None

    return typer


@numba_api.lower_builtin(operator.getitem, Vector, types.Integer)
def _lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value, kind = builder.extract_element(*values), LANES[signature.args[0].rank]
    return context.cast(builder, value, kind, signature.return_type)


def compiled_as(typer: Callable[..., Any], lower: Callable[..., Any]) -> Callable[[Any], Any]:
    """Give a function the machine code that `lower` emits, and the result type that `typer` gives."""

    def define(function: Any) -> Any:
        numba_api.type_callable(function)(lambda _context: typer)
        numba_api.lower_builtin(function, types.VarArg(types.Any))(lower)
        return function

    return define
