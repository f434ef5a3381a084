"""The program that is left when the position is known to lie in a box.

Interval arithmetic settles most comparisons there: of 45 discs, a small box meets one or none. What
they decide is folded into constants, and the instructions that nothing needs any more are dropped.
"""

import math
from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, inner, int64
from budgetsolve.model.cost_model import CONTROLS, DIRECTION, POSITION, CostModel, Op, Program

Interval = tuple[float, float]

_MOST_SAMPLES = 256  # of a raster, that are searched for its range in a box
# So many segments share a specialised program, while their box is at most so many times the longest.
_SHARING, _BOX_IN_SEGMENTS = 64, 3.0


class Workspace(NamedTuple):
    """One thread's arrays. Finite bounds promise a finite value; equal ones, a constant."""

    box: np.ndarray  # float64 (2, 3): its lowest and its highest corner
    low: np.ndarray  # float64 (registers)
    high: np.ndarray
    same_as: np.ndarray  # int32 (registers): an earlier register that holds the same value, or itself
    needed: np.ndarray  # bool (registers)
    code: np.ndarray  # these three have room for those of the whole program
    rates: np.ndarray
    margins: np.ndarray


def workspace_for(cost_model: CostModel) -> Workspace:
    program, first_flag = cost_model.program, CONTROLS + len(cost_model.controls)
    low, high = np.array(program.registers), np.array(program.registers)
    low[DIRECTION:CONTROLS], high[DIRECTION:CONTROLS] = -1, 1
    low[CONTROLS:first_flag], high[CONTROLS:first_flag] = cost_model.controls.T
    high[first_flag : first_flag + cost_model.outlines.inside.shape[1]] = 1
    return Workspace(
        np.empty((2, 3)),
        low,
        high,
        np.arange(len(low), dtype=np.int32),
        np.empty(len(low), bool),
        np.array(program.code),
        np.array(program.rates),
        np.array(program.margins),
    )


@inline
def gather(starts: np.ndarray, ends: np.ndarray, first: int, touch: float, box: np.ndarray) -> int:
    """Put a box round the segments from `first` on that lie together. Gives where they stop."""
    for axis in range(3):
        box[0, axis], box[1, axis] = np.inf, -np.inf
    longest = 0.0
    for row in range(first, len(starts)):
        widest = 0.0
        for axis in range(3):
            low, high = min(starts[row, axis], ends[row, axis]), max(starts[row, axis], ends[row, axis])
            longest = max(longest, high - low)
            widest = max(widest, max(high, box[1, axis]) - min(low, box[0, axis]))
        if row > first and (widest > _BOX_IN_SEGMENTS * longest or row == first + _SHARING):
            return row
        for axis in range(3):
            box[0, axis] = min(box[0, axis], starts[row, axis] - touch, ends[row, axis] - touch)
            box[1, axis] = max(box[1, axis], starts[row, axis] + touch, ends[row, axis] + touch)
    return len(starts)


@inline
def set_times(cost_model: CostModel, work: Workspace, earliest: float, latest: float) -> None:
    """Bound the clock, which is the last control and, below three dimensions, the position's z."""
    clock = CONTROLS + len(cost_model.controls) - 1
    work.low[clock], work.high[clock] = earliest, latest
    if cost_model.extent[2] == 0:
        work.box[0, 2], work.box[1, 2] = earliest, latest


@inline
def _samples_spanned(frames: np.ndarray, box: np.ndarray, raster: int, axis: int) -> tuple[int, int]:
    origin, density, last = frames[raster, axis], frames[raster, 3 + axis], frames[raster, 6 + axis] - 1
    low = min(max(np.floor((box[0, axis] - origin) * density), 0.0), last)
    high = min(max(np.ceil((box[1, axis] - origin) * density), 0.0), last)
    return int(low), int(high) + 1


@inline
def _raster_range(program: Program, box: np.ndarray, raster: int) -> Interval:
    frames = program.frames
    west, east = _samples_spanned(frames, box, raster, int64(0))
    south, north = _samples_spanned(frames, box, raster, int64(1))
    bottom, top = _samples_spanned(frames, box, raster, int64(2))
    if (east - west) * (north - south) * (top - bottom) > _MOST_SAMPLES:
        return -np.inf, np.inf
    low, high = np.inf, -np.inf
    for k in range(bottom, top):
        for j in range(south, north):
            row = int(frames[raster, 9] + frames[raster, 6] * (j + frames[raster, 7] * k))
            for i in range(row + west, row + east):
                sample = program.forecasts[i] if i < 0 else program.samples[i]
                low, high = min(low, sample), max(high, sample)
    return low, high


@inline
def _truth(surely: bool, possibly: bool) -> Interval:
    return 1.0 * surely, 1.0 * possibly


@inline
def _enclose(op: int, a: Interval, b: Interval, square: bool) -> Interval:
    """The range of an instruction's result, given finite ranges of its operands."""
    if op == Op.ADD:
        return a[0] + b[0], a[1] + b[1]
    if op == Op.SUBTRACT:
        return a[0] - b[1], a[1] - b[0]
    if op == Op.ABS or (op == Op.MULTIPLY and square):
        least, most = max(a[0], -a[1], 0.0), max(-a[0], a[1])
        return (least, most) if op == Op.ABS else (least * least, most * most)
    if op == Op.MULTIPLY:
        p, q, r, s = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
        return min(p, q, r, s), max(p, q, r, s)
    if op == Op.DIVIDE and not b[0] <= 0 <= b[1]:
        p, q, r, s = a[0] / b[0], a[0] / b[1], a[1] / b[0], a[1] / b[1]
        return min(p, q, r, s), max(p, q, r, s)
    if op == Op.LESS:
        return _truth(a[1] < b[0], a[0] < b[1])
    if op == Op.LESS_EQUAL:
        return _truth(a[1] <= b[0], a[0] <= b[1])
    if op == Op.EQUAL:
        return _truth(a[0] == a[1] == b[0] == b[1], a[0] <= b[1] and b[0] <= a[1])
    if op == Op.MIN:
        return min(a[0], b[0]), min(a[1], b[1])
    if op == Op.MAX:
        return max(a[0], b[0]), max(a[1], b[1])
    if op == Op.SQRT and a[0] >= 0:
        return math.sqrt(a[0]), math.sqrt(a[1])
    if op == Op.EXP:
        return math.exp(a[0]), math.exp(a[1])
    if op == Op.FLOOR:
        return np.floor(a[0]), np.floor(a[1])
    if Op.SIN <= op <= Op.COS:  # neither is steeper than 1
        middle, radius = (a[0] + a[1]) / 2, (a[1] - a[0]) / 2
        value = math.sin(middle) if op == Op.SIN else math.cos(middle)
        return max(value - radius, -1.0), min(value + radius, 1.0)
    return -np.inf, np.inf


@inline
def _operands(op: int) -> int:
    if op >= Op.LINEAR:
        return 0
    if op == Op.WHERE:
        return 3
    return 2 if op <= Op.MAX or op == Op.POWER or op == Op.ATAN2 else 1


@inline
def _bound_registers(program: Program, work: Workspace) -> None:
    """Find each register's range, and those that only pass on another's value."""
    code, low, high, same_as = program.code, work.low, work.high, work.same_as
    for axis in range(3):
        low[POSITION + axis], high[POSITION + axis] = work.box[0, axis], work.box[1, axis]
    for line in range(program.motion):
        op, target = code[line, 0], code[line, 1]
        source, bounds = target, (-np.inf, np.inf)
        if op >= Op.LINEAR:
            if op != Op.GRADIENT:
                bounds = _raster_range(program, work.box, code[line, 2])
        else:
            a = same_as[code[line, 2]]
            b = same_as[code[line, 3]] if _operands(op) > 1 else a
            if op == Op.WHERE:
                c = same_as[code[line, 4]]
                bounds = min(low[b], low[c]), max(high[b], high[c])
                if low[a] == high[a]:
                    source = b if low[a] != 0 else c
            elif op == Op.ADD and low[b] == 0 == high[b]:
                source = a
            elif op == Op.ADD and low[a] == 0 == high[a]:
                source = b
            elif (high[a] - low[a]) + (high[b] - low[b]) < np.inf:
                bounds = _enclose(op, (low[a], high[a]), (low[b], high[b]), a == b)
            elif Op.LESS <= op <= Op.EQUAL:
                bounds = 0.0, 1.0
        same_as[target] = source
        low[target], high[target] = bounds if bounds[1] - bounds[0] < np.inf else (-np.inf, np.inf)


@inner
def specialised(program: Program, work: Workspace, registers: np.ndarray) -> Program:
    """A program with the same rates and interfaces in `work.box`. Sets its constants in `registers`."""
    _bound_registers(program, work)
    code, low, high, same_as, needed = program.code, work.low, work.high, work.same_as, work.needed
    for register in range(len(needed)):
        needed[register] = False
    for index in range(len(program.rates)):
        work.rates[index] = same_as[program.rates[index]]
        needed[work.rates[index]] = True
    margins = 0
    for index in range(len(program.margins)):
        margin = same_as[program.margins[index]]
        if low[margin] <= 0 <= high[margin]:
            work.margins[margins], needed[margin] = margin, True
            margins += 1
    first = program.motion
    for line in range(program.motion - 1, -1, -1):
        target = code[line, 1]
        if needed[target] and low[target] == high[target]:
            registers[target] = low[target]
        elif needed[target]:
            first -= 1
            for column in range(code.shape[1]):
                work.code[first, column] = code[line, column]
            for column in range(2, 2 + _operands(code[line, 0])):
                work.code[first, column] = same_as[code[line, column]]
                needed[work.code[first, column]] = True
    return Program(
        work.code[first : program.motion],
        program.motion - first,
        program.registers,
        work.rates,
        work.margins[:margins],
        program.exits,
        program.frames,
        program.samples,
        program.lattices,
        program.forecasts,
    )
