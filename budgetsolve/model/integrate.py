"""What a straight move costs, and whether it is legal.

A segment is cut wherever a rate may jump: at polygons' edges, between a raster's cells, and at the
zeros of the program's margins. Simpson's rule, with steps that adapt, covers the pieces between.
"""

import math
from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, inner, int64
from budgetsolve.model.cost_model import CONTROLS, DIRECTION, POSITION, SOLID, CostModel, Program
from budgetsolve.model.edges import next_crossing, set_flags
from budgetsolve.model.interpreter import execute

Point = tuple[float, float, float]

# The tolerance for the moves of a field. From it up, one sample stands for a piece in a raster's cell.
ROUGH = 1e-3

_LEFT, _MIDDLE, _RIGHT, _SPARE = range(4)
# A piece that needs more tries than this runs along an interface, within rounding. It has no sure price.
_MOST_TRIES = 600
_CACHE_LINE = 16  # in float64s, doubled: threads must not share one


class Scratch(NamedTuple):
    """One thread's working arrays."""

    registers: np.ndarray
    totals: np.ndarray  # the last segment's costs, then its time
    samples: np.ndarray  # rows of rates followed by margins
    interface: (
        np.ndarray
    )  # how far along the last segment it was first cut, other than by a raster; or inf


def scratch_for(cost_model: CostModel) -> Scratch:
    program = cost_model.program
    rates, columns = len(program.rates), len(program.rates) + len(program.margins)
    room = np.zeros(len(program.registers) + rates + 4 * columns + 1 + 2 * _CACHE_LINE)
    registers, room = (
        room[_CACHE_LINE:][: len(program.registers)],
        room[_CACHE_LINE + len(program.registers) :],
    )
    totals, interface, samples = room[:rates], room[rates : rates + 1], room[rates + 1 :][: 4 * columns]
    registers[:] = program.registers
    registers[CONTROLS : CONTROLS + len(cost_model.controls)] = cost_model.controls[:, 1]
    return Scratch(registers, totals, samples.reshape(4, columns), interface)


@inline
def _in_solid(cost_model: CostModel, registers: np.ndarray, x: float, y: float) -> bool:
    """Whether a point is in the solid. Sets the flags of all regions on the way."""
    if cost_model.outlines.inside.shape[1] == 0:
        return False
    first = CONTROLS + len(cost_model.controls)
    set_flags(cost_model.outlines, cost_model.extent[0], cost_model.extent[1], x, y, registers, first)
    return registers[first + SOLID] != 0


@inline
def _run(program: Program, registers: np.ndarray, x: float, y: float, z: float, stop: int) -> None:
    registers[POSITION], registers[POSITION + 1], registers[POSITION + 2] = x, y, z
    execute(program, registers, stop)


@inner
def evaluate(
    cost_model: CostModel,
    scratch: Scratch,
    x: float,
    y: float,
    z: float,
    dx: float,
    dy: float,
    dz: float,
    stop: int,
) -> bool:
    """Run `stop` instructions at a point, for a unit direction. False if it is in the solid."""
    registers = scratch.registers
    registers[DIRECTION], registers[DIRECTION + 1], registers[DIRECTION + 2] = dx, dy, dz
    solid = _in_solid(cost_model, registers, x, y)
    _run(cost_model.program, registers, x, y, z, stop)
    return not solid


@inner
def _sample(program: Program, scratch: Scratch, start: Point, distance: float, row: int) -> bool:
    """Keep the rates and margins at a distance from the start. False if nothing can move there."""
    registers = scratch.registers
    x = start[0] + distance * registers[DIRECTION]
    y = start[1] + distance * registers[DIRECTION + 1]
    z = start[2] + distance * registers[DIRECTION + 2]
    _run(program, registers, x, y, z, program.motion)
    rates = len(program.rates)
    for index in range(rates):
        rate = registers[program.rates[index]]
        if not 0 <= rate < np.inf:
            return False
        scratch.samples[row, index] = rate
    for index in range(len(program.margins)):
        scratch.samples[row, rates + index] = registers[program.margins[index]]
    return True


@inline
def _columns(program: Program) -> int:
    """How much of a row of samples is in use."""
    return len(program.rates) + len(program.margins)


@inline
def _differ(one: float, other: float) -> bool:
    return (one > 0) != (other > 0) or (one < 0) != (other < 0)


@inline
def _zero_of(
    program: Program,
    scratch: Scratch,
    start: Point,
    column: int,
    row: int,
    low: float,
    high: float,
    gap: float,
) -> float:
    """Where a margin changes sign between the samples `row` and `row + 1`; -1 if blocked there.

    Regula falsi, Illinois variant, with every fourth cut in the middle in case the margin jumps.
    """
    at_low, at_high = scratch.samples[row, column], scratch.samples[row + 1, column]
    kept, cuts = 0, 0
    while high - low > gap and at_low != 0 and at_high != 0:
        cuts += 1
        share = at_low / (at_low - at_high)
        if cuts % 4 == 0 or not 0 <= share <= 1:
            share = 0.5
        cut = min(max(low + share * (high - low), low + gap / 2), high - gap / 2)
        if not _sample(program, scratch, start, cut, int64(_SPARE)):
            return -1.0
        at_cut = scratch.samples[_SPARE, column]
        if _differ(at_low, at_cut):
            at_low *= 0.5 if kept < 0 else 1.0
            high, at_high, kept = cut, at_cut, -1
        else:
            at_high *= 0.5 if kept > 0 else 1.0
            low, at_low, kept = cut, at_cut, 1
    return low if at_low == 0 else high if at_high == 0 else (low + high) / 2


@inline
def _may_dip(
    program: Program, scratch: Scratch, start: Point, left: float, right: float, gap: float
) -> bool:
    """Whether a margin of one sign at all three samples may still reach 0 between them.

    This is what finds a thin wall, or the rim of a disc that a segment only clips. If |margin| is
    convex, the line through two samples bounds it on the other half, and it can dip there only if
    it sets out downwards from the end.
    """
    samples = scratch.samples
    for end, far, inwards in ((_LEFT, _RIGHT, left + gap), (_RIGHT, _LEFT, right - gap)):
        probed = False
        for column in range(len(program.rates), _columns(program)):
            if 2 * abs(samples[_MIDDLE, column]) < abs(samples[far, column]) < np.inf:
                if not probed and not _sample(program, scratch, start, inwards, int64(_SPARE)):
                    return True
                probed = True
                if abs(samples[_SPARE, column]) < abs(samples[end, column]) or _differ(
                    samples[_SPARE, column], samples[end, column]
                ):
                    return True
    return False


@inline
def _too_curved(scratch: Scratch, behind: float, tolerance: float) -> bool:
    """Simpson's error is about the square of the relative second difference, over 100."""
    samples = scratch.samples
    for index in range(len(scratch.totals)):
        left, middle, right = samples[_LEFT, index], samples[_MIDDLE, index], samples[_RIGHT, index]
        usual = max((left + middle + right) / 3, scratch.totals[index] / behind)
        if (left - 2 * middle + right) ** 2 > 10 * tolerance * usual**2:
            return True
    return False


@inline
def _pay(scratch: Scratch, row: int, distance: float) -> None:
    for index in range(len(scratch.totals)):
        scratch.totals[index] += distance * scratch.samples[row, index]


@inline
def _add_piece(
    program: Program,
    scratch: Scratch,
    start: Point,
    begin: float,
    end: float,
    gap: float,
    tolerance: float,
) -> bool:
    """Add the cost between two distances from the start. Samples keep `gap` away from any cut."""
    samples = scratch.samples
    paid, left, last = begin, begin + gap, end - gap
    right, zero, skip = last, np.inf, gap
    fresh, finest = False, (end - begin) * math.sqrt(tolerance) / 2
    for tries in range(_MOST_TRIES):
        if not fresh and not _sample(program, scratch, start, min(left, last), int64(_LEFT)):
            return False
        fresh = True
        if left >= last:
            _pay(scratch, int64(_LEFT), end - paid)
            return True
        if right > left:
            middle = (left + right) / 2
            for row, distance in ((_MIDDLE, middle), (_RIGHT, right)):
                if not _sample(program, scratch, start, distance, row):
                    return False
            found = np.inf
            for column in range(len(program.rates), _columns(program)):
                for row, low, high in ((_LEFT, left, middle), (_MIDDLE, middle, right)):
                    if low < found and _differ(samples[row, column], samples[row + 1, column]):
                        found = min(
                            found, _zero_of(program, scratch, start, column, row, low, high, gap)
                        )
            if found < 0:
                return False
            if found < np.inf:
                zero, right = found, found - skip
                continue
            width = right - left
            if (width > 4 * gap and _may_dip(program, scratch, start, left, right, gap)) or (
                width > finest and tries < _MOST_TRIES // 2 and _too_curved(scratch, right, tolerance)
            ):
                zero, right = np.inf, middle
                continue
            reached = zero if zero < np.inf else end if right == last else right
            for row, weight in ((_LEFT, 1 / 6), (_MIDDLE, 4 / 6), (_RIGHT, 1 / 6)):
                _pay(scratch, row, weight * (reached - paid))
            paid, skip = reached, gap
            if reached == end:
                return True
            if zero == np.inf:
                for column in range(_columns(program)):
                    samples[_LEFT, column] = samples[_RIGHT, column]
                left, right = right, min(right + 2 * width, last)
                continue
        else:
            skip *= 2  # the segment grazes an interface, and rounding blurs where it leaves it
        scratch.interface[0] = min(scratch.interface[0], zero)
        left, right, zero, fresh = zero + skip, last, np.inf, False
    return False


@inline
def _next_raster_line(lattices: np.ndarray, start: Point, registers: np.ndarray, after: float) -> float:
    nearest = np.inf
    for lattice in range(len(lattices)):
        for axis in range(3):
            lines = lattices[lattice, 3 + axis]
            pace = registers[DIRECTION + axis] * lines
            if pace != 0:
                index = (start[axis] - lattices[lattice, axis]) * lines + after * pace
                line = np.floor(index) + 1 if pace > 0 else np.ceil(index) - 1
                nearest = min(nearest, after + (line - index) / pace)
    return nearest


@inner
def integrate(
    cost_model: CostModel,
    scratch: Scratch,
    ax: float,
    ay: float,
    az: float,
    bx: float,
    by: float,
    bz: float,
    stride: float,
    tolerance: float,
) -> bool:
    """Whether the move from a to b is legal. If so, `scratch.totals` holds its costs and time.

    The controls are those in the registers. Rates are sampled at least twice every `stride`, and
    more often until the relative error is about `tolerance`.
    """
    program, registers, gap = cost_model.program, scratch.registers, cost_model.touch
    for index in range(len(scratch.totals)):
        scratch.totals[index] = 0.0
    scratch.interface[0] = np.inf
    start, dx, dy, dz = (ax, ay, az), bx - ax, by - ay, bz - az
    length = math.sqrt(dx * dx + dy * dy + dz * dz)
    if not length > 0:
        return length == 0
    registers[DIRECTION], registers[DIRECTION + 1] = dx / length, dy / length
    registers[DIRECTION + 2] = dz / length
    done, crossing = 0.0, 0.0
    while crossing < 1:
        behind, crossing = crossing, 1.0
        if len(cost_model.outlines.edges):
            width, height = cost_model.extent[0], cost_model.extent[1]
            crossing, solid = next_crossing(
                cost_model.outlines, width, height, (ax, ay), (dx, dy), behind
            )
            if crossing < 1:
                scratch.interface[0] = min(scratch.interface[0], crossing * length)
            if solid:
                return False
        halfway = (behind + crossing) / 2
        if _in_solid(cost_model, registers, ax + halfway * dx, ay + halfway * dy):
            return False
        while done < crossing * length:
            end = min(
                crossing * length, _next_raster_line(program.lattices, start, registers, done + gap)
            )
            if end - done > 1.001 * stride:
                end = done + (end - done) / np.ceil((end - done) / stride)
            if end - done < 4 * gap:
                if not _sample(program, scratch, start, (done + end) / 2, int64(_MIDDLE)):
                    return False
                _pay(scratch, int64(_MIDDLE), end - done)
            elif not _add_piece(program, scratch, start, done, end, gap, tolerance):
                return False
            done = end
    return True
