"""The instructions that some values need, and no others."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from budgetsolve.builder.program.graph import (
    FLAT_IN_PLACES,
    INPUT,
    QUIET,
    SLOPED,
    Graph,
    LocalRaster,
    Value,
    ancestry,
)
from budgetsolve.builder.program.operations import COMPARISONS, RASTER_READS
from budgetsolve.model.cost_model import Op, Program

# Too small to move a zero, but it gives the margin a sign where the two sides of a test stay equal.
_TIE_BREAK = 1e-100


def margins_of(values: Iterable[Value]) -> list[Value]:
    """Values whose changes of sign mark every jump that the given ones make between raster lines."""
    found: dict[Value, None] = {}
    for value in ancestry(values):
        if value.detail == QUIET or not any(operand.traits & SLOPED for operand in value.operands):
            continue
        if all(operand.truth for operand in value.operands):  # logic on comparisons without margins
            continue
        if value.op in COMPARISONS:
            found[_difference(value)] = None
        elif value.op == Op.FLOOR:
            found[(math.pi * value.operands[0]).through(Op.SIN)] = None
        elif value.op == Op.ATAN2 and value.operands[1].bounds[0] <= 0:
            found[value.operands[0]] = None
    return [margin for margin in found if margin.traits & SLOPED]


def _difference(comparison: Value) -> Value:
    left, right = comparison.operands
    if (left.traits | right.traits) & FLAT_IN_PLACES:
        excess = (left - right).through(Op.ABS) if comparison.op == Op.EQUAL else left - right
        return excess + (_TIE_BREAK if comparison.op == Op.LESS else -_TIE_BREAK)
    # One order for both `a < b` and `b < a`, with a constant last, since `a - 0` costs nothing.
    left, right = sorted((left, right), key=lambda value: (value.number is not None, value.index))
    return left - right


def emit(
    graph: Graph,
    regions: int,
    rates: Sequence[Value],
    margins: Sequence[Value] = (),
    exits: Sequence[Sequence[Value]] = (),
) -> Program:
    """A program for these values. It leaves room for the flags of so many regions."""
    moving = ancestry([*rates, *margins])
    values = list(dict.fromkeys([*moving, *ancestry(value for row in exits for value in row)]))
    rasters = list(dict.fromkeys(value.detail[0] for value in values if value.op in RASTER_READS))

    registers = [0.0] * (graph.first_flag + regions)
    register: dict[Value, int] = {}
    code = []
    for value in values:
        if value.op == INPUT:
            register[value] = value.detail[0]
            continue
        register[value] = len(registers)
        registers.append(0.0 if value.number is None else value.number)
        if value.op in RASTER_READS:
            code.append([value.op, register[value], rasters.index(value.detail[0]), value.detail[1], 0])
        elif value.number is None:
            operands = [register[operand] for operand in value.operands]
            code.append([Op(value.op), register[value], *operands, 0, 0][:5])

    def numbers(outputs: Iterable[Value]) -> np.ndarray:
        return np.array([register[value] for value in outputs], np.int32)

    frames, samples = _pack([graph.rasters[raster] for raster in rasters])
    return Program(
        code=np.array(code, np.int32).reshape(-1, 5),
        motion=sum(value.op >= 0 for value in moving),
        registers=np.array(registers),
        rates=numbers(rates),
        margins=numbers(margins),
        exits=numbers(value for row in exits for value in row).reshape(
            len(exits), -1 if exits else len(rates) - 1
        ),
        frames=frames,
        samples=samples,
        lattices=_lattices(graph, moving),
        forecasts=graph.forecasts,
    )


def _frame(raster: LocalRaster) -> np.ndarray:
    """Rows of the origin, the samples per unit of distance and the counts; a column for each axis."""
    frame = np.array([[0.0] * 3, [0.0] * 3, [1.0] * 3])
    for axis, count in enumerate(raster.values.shape[::-1]):
        if count > 1:
            frame[:, axis] = raster.origin[axis], 1 / raster.spacing[axis], count
    return frame


def _pack(rasters: list[LocalRaster]) -> tuple[np.ndarray, np.ndarray]:
    frames, parts = [], [np.zeros(0)]
    for raster in rasters:
        frame = _frame(raster)
        frame[0, : len(raster.nudge)] -= raster.nudge
        frames.append([*frame.ravel(), raster.start or sum(map(len, parts))])
        parts += [] if raster.start else [raster.values.ravel()]
    samples = np.concatenate(parts)
    return np.array(frames, float).reshape(-1, 10), samples


def _lattices(graph: Graph, values: list[Value]) -> np.ndarray:
    lattices = {}
    for value in values:
        if value.op in RASTER_READS:
            offset, lines, _ = _frame(graph.rasters[value.detail[0]])
            if value.op == Op.NEAREST:  # it jumps halfway between samples
                offset = offset + np.divide(0.5, lines, out=np.zeros(3), where=lines > 0)
            phase = np.round(offset * lines, 9) % 1
            lattices[*phase, *lines] = [*offset, *lines]
    return np.array(list(lattices.values()), float).reshape(-1, 6)
