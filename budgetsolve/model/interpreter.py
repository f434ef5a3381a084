"""The compiled interpreter of a cost model's program."""

import math

import numpy as np

from budgetsolve.compiled.jit import inline, inner, int64
from budgetsolve.model.cost_model import POSITION, Op, Program


@inline
def _bracket(frames: np.ndarray, raster: int, axis: int, position: float) -> tuple[int, float, bool]:
    """The sample below a position, the fraction to the next, and whether it lies among the samples."""
    last = frames[raster, 6 + axis] - 1
    index = (position - frames[raster, axis]) * frames[raster, 3 + axis]
    held = min(max(index, 0.0), last)
    below = max(min(int(held), int(last) - 1), 0)
    return below, held - below, held == index


@inner
def _read_among(
    frames: np.ndarray, samples: np.ndarray, registers: np.ndarray, op: int, raster: int, axis: int
) -> float:
    i, fx, among_x = _bracket(frames, raster, int64(0), registers[POSITION])
    j, fy, among_y = _bracket(frames, raster, int64(1), registers[POSITION + 1])
    k, fz, among_z = _bracket(frames, raster, int64(2), registers[POSITION + 2])
    row = int(frames[raster, 6])
    sheet = row * int(frames[raster, 7])
    at = int(frames[raster, 9]) + i + row * j + sheet * k
    if op == Op.NEAREST:
        return samples[at + (fx >= 0.5) + row * (fy >= 0.5) + sheet * (fz >= 0.5)]

    gx, gy, gz = 1 - fx, 1 - fy, 1 - fz
    if op == Op.GRADIENT:
        per_distance = frames[raster, 3 + axis]
        if axis == 0:
            gx, fx = -per_distance * among_x, per_distance * among_x
        elif axis == 1:
            gy, fy = -per_distance * among_y, per_distance * among_y
        else:
            gz, fz = -per_distance * among_z, per_distance * among_z
    east = int(row > 1)
    north = row * (sheet > row)
    up = sheet * (frames[raster, 8] > 1)
    value = 0.0
    for weight in (gz, fz):
        if weight != 0:
            near = gx * samples[at] + fx * samples[at + east]
            far = gx * samples[at + north] + fx * samples[at + north + east]
            value += weight * (gy * near + fy * far)
        at += up
    return value


@inline
def read_raster(program: Program, registers: np.ndarray, op: int, raster: int, axis: int) -> float:
    if program.frames[raster, 9] < 0:
        return _read_among(program.frames, program.forecasts, registers, op, raster, axis)
    return _read_among(program.frames, program.samples, registers, op, raster, axis)


@inner
def _transcendental(op: int, a: float, b: float) -> float:
    if op == Op.POWER:
        return a**b
    if op == Op.EXP:
        return math.exp(a)
    if op == Op.LOG:
        return math.log(a)
    if op == Op.SIN:
        return math.sin(a)
    if op == Op.COS:
        return math.cos(a)
    if op == Op.TAN:
        return math.tan(a)
    if op == Op.ASIN:
        return math.asin(a)
    if op == Op.ACOS:
        return math.acos(a)
    if op == Op.ATAN2:
        return math.atan2(a, b)
    return math.tanh(a)


@inline
def apply(op: int, a: float, b: float, c: float) -> float:
    """An instruction that reads no raster."""
    if op == Op.ADD:
        return a + b
    if op == Op.SUBTRACT:
        return a - b
    if op == Op.MULTIPLY:
        return a * b
    if op == Op.DIVIDE:
        return a / b
    if op == Op.WHERE:
        return b if a != 0 else c
    if op == Op.LESS:
        return 1.0 if a < b else 0.0
    if op == Op.LESS_EQUAL:
        return 1.0 if a <= b else 0.0
    if op == Op.EQUAL:
        return 1.0 if a == b else 0.0
    if op == Op.MIN:
        return a if a < b or a != a else b
    if op == Op.MAX:
        return a if a > b or a != a else b
    if op == Op.ABS:
        return abs(a)
    if op == Op.SQRT:
        return math.sqrt(a)
    if op == Op.FLOOR:
        return np.floor(a)
    return _transcendental(op, a, b)


@inline
def execute(program: Program, registers: np.ndarray, stop: int) -> None:
    """Run the first `stop` instructions on registers whose inputs are set."""
    code = program.code
    for line in range(stop):
        op = code[line, 0]
        # Unsigned indices spare numba's test for negative ones.
        target = np.uint32(code[line, 1])
        if op >= Op.LINEAR:
            registers[target] = read_raster(program, registers, op, code[line, 2], code[line, 3])
            continue
        a = registers[np.uint32(code[line, 2])]
        b = registers[np.uint32(code[line, 3])]
        registers[target] = apply(op, a, b, registers[np.uint32(code[line, 4])])
