"""Values that are computed once however often they are written, with constants folded."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from budgetsolve.builder.program.operations import COMPARISONS, UNBOUNDED, Bounds, enclose, fold
from budgetsolve.config import limits
from budgetsolve.model.cost_model import CONTROLS, DIRECTION, POSITION, Op

# Leaves, beside the instructions that read a raster.
CONSTANT, INPUT, PLACEHOLDER = -1, -2, -3

# Traits, which a value passes on to those made from it.
PLACED = 1  # depends on position
SLOPED = 2  # and not only through jumps
FLAT_IN_PLACES = 4  # sloped, but may be constant over an area, as max(x, 0) is
DIRECTED = 8  # depends on the direction of travel
HEADED = 16  # depends on the vehicle's heading, a placeholder until the drift is known
CONTROLLED = 32
TIMED = 64  # depends on the clock, in which it may be SLOPED too

# The detail of a comparison whose outcome makes no jump worth finding, so that it has no margin.
QUIET = (1,)

_COMMUTATIVE = (Op.ADD, Op.MULTIPLY, Op.EQUAL, Op.MIN, Op.MAX)

Operand: TypeAlias = "Value | float"


class TooManyOperationsError(Exception):
    """The graph has outgrown its limit."""


class LocalRaster(NamedTuple):
    """Samples, indexed z, y, x. `origin` is local; both tuples run x, y, z.

    None is NaN, and only those that are read by Op.NEAREST may be infinite.
    """

    values: np.ndarray
    origin: tuple[float, ...]
    spacing: tuple[float, ...]
    start: int | None = None  # counted from the end of `Graph.forecasts`, if the values lie there
    nudge: tuple[float, ...] = ()  # it is read so far from the position; its lines stay where they are


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Value:
    """A node of a graph. Arithmetic and `<`, `<=`, `&`, `|`, `~` make further nodes."""

    graph: "Graph"
    index: int  # greater than those of its operands
    op: int
    operands: tuple["Value", ...]
    detail: tuple[int, ...]  # an input's register; a raster and an axis; or QUIET
    traits: int
    bounds: Bounds
    truth: bool  # whether it is always 0 or 1
    number: float | None

    def __add__(self, other: Operand) -> "Value":
        return self.graph.apply(Op.ADD, self, other)

    def __sub__(self, other: Operand) -> "Value":
        return self.graph.apply(Op.SUBTRACT, self, other)

    def __rsub__(self, other: float) -> "Value":
        return self.graph.apply(Op.SUBTRACT, other, self)

    def __mul__(self, other: Operand) -> "Value":
        return self.graph.apply(Op.MULTIPLY, self, other)

    def __truediv__(self, other: Operand) -> "Value":
        return self.graph.apply(Op.DIVIDE, self, other)

    def __rtruediv__(self, other: float) -> "Value":
        return self.graph.apply(Op.DIVIDE, other, self)

    def __neg__(self) -> "Value":
        return 0 - self

    def __lt__(self, other: Operand) -> "Value":
        return self.graph.apply(Op.LESS, self, other)

    def __le__(self, other: Operand) -> "Value":
        return self.graph.apply(Op.LESS_EQUAL, self, other)

    def __gt__(self, other: Operand) -> "Value":
        return self.graph.apply(Op.LESS, other, self)

    def __ge__(self, other: Operand) -> "Value":
        return self.graph.apply(Op.LESS_EQUAL, other, self)

    def __and__(self, other: "Value") -> "Value":
        return self.graph.apply(Op.MIN, self.as_truth(), other.as_truth())

    def __or__(self, other: "Value") -> "Value":
        return self.graph.apply(Op.MAX, self.as_truth(), other.as_truth())

    def __invert__(self) -> "Value":
        return self.graph.apply(Op.EQUAL, self, 0)

    __radd__ = __add__
    __rmul__ = __mul__

    def as_truth(self) -> "Value":
        return self if self.truth else ~~self

    def pick(self, if_true: Operand, if_false: Operand) -> "Value":
        return self.graph.apply(Op.WHERE, self.as_truth(), if_true, if_false)

    def below(self, other: Operand) -> "Value":
        """`self < other`, without a margin."""
        return self.graph.apply(Op.LESS, self, other, detail=QUIET)

    def through(self, op: Op, *others: Operand) -> "Value":
        """An instruction's result, with this as its first operand."""
        return self.graph.apply(op, self, *others)

    @property
    def finite(self) -> bool:
        """Whether it is certain to be finite all over the domain."""
        return self.bounds != UNBOUNDED


class Graph:
    """The values of one problem, over a local position, a direction, controls and regions' flags."""

    def __init__(
        self, extent: Sequence[float], controls: Sequence[Bounds] = (), span: float | None = None
    ) -> None:
        """With a span, the local time is one more control."""
        self._known: dict[tuple, Value] = {}
        self.rasters: list[LocalRaster] = []
        self.forecasts = np.empty(0, np.float32)
        self.first_flag = CONTROLS + len(controls) + (span is not None)
        axes = range(len(extent))
        self.position = [self._input(POSITION + i, PLACED | SLOPED, (0, extent[i])) for i in axes]
        self.direction = [self._input(DIRECTION + i, DIRECTED, (-1, 1)) for i in axes]
        self.heading = [self._node(PLACEHOLDER, (), (i,), HEADED, (-1, 1)) for i in axes]
        self.controls = [self._input(CONTROLS + i, CONTROLLED, ends) for i, ends in enumerate(controls)]
        self.clock = (
            None if span is None else self._input(self.first_flag - 1, TIMED | SLOPED, (0, span))
        )
        self.controls += [self.clock] if self.clock else []

    def constant(self, number: float) -> Value:
        number = float(number) + 0.0  # no negative zero
        if (CONSTANT, repr(number)) not in self._known:
            bounds = (number, number) if math.isfinite(number) else UNBOUNDED
            value = Value(self, len(self._known), CONSTANT, (), (), 0, bounds, number in (0, 1), number)
            self._known[CONSTANT, repr(number)] = value
        return self._known[CONSTANT, repr(number)]

    def flag(self, region: int) -> Value:
        return self._node(INPUT, (), (self.first_flag + region,), PLACED, (0, 1), truth=True)

    def read(self, raster: LocalRaster, op: Op, truth: bool = False) -> Value:
        """A raster at the position, by Op.LINEAR or Op.NEAREST."""
        self.rasters.append(raster)
        bounds = float(raster.values.min()), float(raster.values.max())
        bounds = bounds if all(map(math.isfinite, bounds)) else UNBOUNDED
        traits = PLACED | SLOPED if op == Op.LINEAR else PLACED
        traits |= TIMED * (raster.values.ndim > len(self.position))  # a forecast has its steps along z
        return self._node(op, (), (len(self.rasters) - 1, 0), traits, bounds, truth)

    def gather_forecasts(self) -> None:
        """Move the rasters that change with time into one array, which all programs then share."""
        timed = [i for i, raster in enumerate(self.rasters) if raster.values.ndim > len(self.position)]
        self.forecasts = np.empty(sum(self.rasters[i].values.size for i in timed), np.float32)
        start = -len(self.forecasts)
        for index in timed:
            own = self.rasters[index].values
            shared = self.forecasts[start:][: own.size].reshape(own.shape)
            shared[...] = own
            self.rasters[index] = self.rasters[index]._replace(values=shared, start=start)
            start += own.size

    def gradient(self, linear: Value, axis: int) -> Value:
        (low, high), raster = linear.bounds, linear.detail[0]
        steepest = (high - low) / self.rasters[raster].spacing[axis]
        return self._node(Op.GRADIENT, (), (raster, axis), linear.traits, (-steepest, steepest))

    def all_of(self, conditions: Iterable[Value]) -> Value:
        return reduce(Value.__and__, conditions, self.constant(1))

    def any_of(self, conditions: Iterable[Value]) -> Value:
        return reduce(Value.__or__, conditions, self.constant(0))

    def dot(self, left: Sequence[Value], right: Sequence[Operand]) -> Value:
        return sum((a * b for a, b in zip(left, right, strict=True)), self.constant(0))

    def apply(self, op: int, *given: Operand, detail: tuple[int, ...] = ()) -> Value:
        operands = tuple(v if isinstance(v, Value) else self.constant(v) for v in given)
        numbers = [value.number for value in operands if value.number is not None]
        if len(numbers) == len(operands):
            return self.constant(fold(op, *numbers))
        if op in _COMMUTATIVE:
            operands = tuple(sorted(operands, key=lambda v: (v.number is not None, v.index)))
        if (simpler := _simplified(op, operands)) is not None:
            return simpler
        bounds = enclose(op, [value.bounds for value in operands], operands[0] is operands[-1])
        truth = op in COMPARISONS or (op in (Op.MIN, Op.MAX) and all(v.truth for v in operands))
        return self._node(op, operands, detail, _traits(op, operands, detail), bounds, truth)

    def substitute(self, value: Value, changes: Mapping[Value, Value], quiet: bool = False) -> Value:
        """A value with some parts replaced. If `quiet`, comparisons that change have no margins."""
        new = dict(changes)
        for node in ancestry([value]):
            if node not in changes and any(operand in new for operand in node.operands):
                detail = QUIET if quiet and node.op in COMPARISONS else node.detail
                new[node] = self.apply(node.op, *(new.get(v, v) for v in node.operands), detail=detail)
        return new.get(value, value)

    def _input(self, register: int, traits: int, bounds: Bounds) -> Value:
        return self._node(INPUT, (), (register,), traits, bounds)

    def _node(
        self,
        op: int,
        operands: tuple[Value, ...],
        detail: tuple[int, ...],
        traits: int,
        bounds: Bounds,
        truth: bool = False,
    ) -> Value:
        key = (op, operands, detail)
        if key not in self._known:
            if len(self._known) > limits.OPERATIONS:
                raise TooManyOperationsError
            index = len(self._known)
            self._known[key] = Value(self, index, op, operands, detail, traits, bounds, truth, None)
        return self._known[key]


def _traits(op: int, operands: tuple[Value, ...], detail: tuple[int, ...]) -> int:
    traits = reduce(int.__or__, (value.traits for value in operands))
    if (op in COMPARISONS and detail != QUIET) or op == Op.FLOOR:
        return traits & ~(SLOPED | FLAT_IN_PLACES)
    return traits | FLAT_IN_PLACES if op in (Op.MIN, Op.MAX) and traits & SLOPED else traits


def _negated(value: Value) -> Value | None:
    """The truth of which a value is the negation, if it is one."""
    if value.op == Op.EQUAL and value.operands[1].number == 0 and value.operands[0].truth:
        return value.operands[0]
    return None


def _is_shifted_input(value: Value) -> bool:
    return value.op == Op.ADD and value.operands[0].op == INPUT and value.operands[1].number is not None


def _simplified(op: int, operands: tuple[Value, ...]) -> Value | None:
    """An equal value that needs fewer instructions. A commutative op has its constant last."""
    first, last = operands[0], operands[-1]
    if op == Op.WHERE:
        if first.number is not None or operands[1] is last:
            return last if first.number == 0 else operands[1]
        if first.truth and (operands[1].number, last.number) == (1, 0):
            return first
        positive = _negated(first)
        return None if positive is None else positive.pick(last, operands[1])
    if op in (Op.ADD, Op.SUBTRACT) and last.number == 0:
        return first
    if op in (Op.ADD, Op.SUBTRACT) and last.number is not None and _is_shifted_input(first):
        # `x - c` then keeps all the digits of the local position, however far off the origin is.
        return first.operands[0] + first.operands[1].through(Op(op), last)
    if op in (Op.MULTIPLY, Op.DIVIDE) and last.number == 1:
        return first
    if op == Op.MULTIPLY and last.number == 0 and first.finite:
        return last
    if op in (Op.MIN, Op.MAX) and first.truth and last.number in (0, 1):
        return first if last.number == (op == Op.MIN) else last
    return _negated(first) if op == Op.EQUAL and last.number == 0 else None


def unit_vector(vector: Sequence[Value]) -> list[Value]:
    """The vector's direction, or zero if it has none."""
    length = vector[0].graph.dot(vector, vector).through(Op.SQRT).through(Op.MAX, 1e-100)
    return [part / length for part in vector]


def ancestry(values: Iterable[Value]) -> list[Value]:
    """The values and all that they are made from, each after its operands."""
    pending = list(values)
    found = set(pending)
    while pending:
        fresh = set(pending.pop().operands) - found
        found |= fresh
        pending += fresh
    return sorted(found, key=lambda value: value.index)
