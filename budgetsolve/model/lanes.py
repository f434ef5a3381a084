"""The interpreter for many points at once: each instruction runs over a row of them, in vectors."""

import math

import numpy as np

from budgetsolve.compiled.jit import inline, inner, int64
from budgetsolve.model.cost_model import POSITION, Op, Program
from budgetsolve.model.interpreter import apply, read_raster


@inline
def _read_plane(
    program: Program, registers: np.ndarray, op: int, target: int, raster: int, axis: int, lanes: int
) -> None:
    """`read_raster` for one of at least 2 x 2 samples in the plane."""
    frame, samples = program.frames[raster], program.samples
    x0, y0, per_x, per_y, last_x, last_y = (
        frame[0],
        frame[1],
        frame[3],
        frame[4],
        frame[6] - 1,
        frame[7] - 1,
    )
    one, north = np.uint64(1), np.uint64(frame[6])
    for lane in range(lanes):
        x, y = (registers[POSITION, lane] - x0) * per_x, (registers[POSITION + 1, lane] - y0) * per_y
        held_x, held_y = min(max(x, 0.0), last_x), min(max(y, 0.0), last_y)
        i, j = min(np.floor(held_x), last_x - 1), min(np.floor(held_y), last_y - 1)
        fx, fy, at = held_x - i, held_y - j, np.uint64(int(frame[9] + i + frame[6] * j))
        if op == Op.NEAREST:
            value = samples[at + np.uint64(fx >= 0.5) + north * np.uint64(fy >= 0.5)]
        else:
            east, up = samples[at + one] - samples[at], samples[at + north] - samples[at]
            twist = samples[at + north + one] - samples[at + north] - east
            if op == Op.LINEAR:
                value = samples[at] + fx * east + fy * (up + fx * twist)
            elif axis == 0:
                value = (east + fy * twist) * per_x * (held_x == x)
            else:
                value = (up + fx * twist) * per_y * (held_y == y)
        registers[target, lane] = value


@inline
def _exponential(out: np.ndarray, powers: np.ndarray, lanes: int) -> None:
    """exp to 1e-9, as (e^(x / 256))^256. Unlike the library's, it vectorises."""
    for lane in range(lanes):
        x = powers[lane] * (1 / 256)
        value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
        for _ in range(8):
            value *= value
        out[lane] = value
    for lane in range(lanes):
        if not abs(powers[lane]) < 20:
            out[lane] = math.exp(powers[lane])


@inline
def _over_lanes(
    op: int, a: np.ndarray, b: np.ndarray, c: np.ndarray, out: np.ndarray, lanes: int
) -> None:
    """Where `op` is a constant, the compiler turns this loop into vector instructions."""
    for k in range(lanes):
        out[k] = apply(op, a[k], b[k], c[k])


@inner
def execute_lanes(program: Program, registers: np.ndarray, single: np.ndarray, lanes: int) -> None:
    """Find the rates in so many columns of `registers`. `single` is room for one point's position."""
    code = program.code
    for line in range(program.motion):
        op, out = code[line, 0], registers[code[line, 1]]
        if op >= Op.LINEAR:
            frame = program.frames[code[line, 2]]
            if frame[6] > 1 and frame[7] > 1 and frame[8] == 1:
                _read_plane(program, registers, op, code[line, 1], code[line, 2], code[line, 3], lanes)
                continue
            for k in range(lanes):
                for axis in range(3):
                    single[POSITION + axis] = registers[POSITION + axis, k]
                raster, along = code[line, 2], code[line, 3]
                out[k] = read_raster(program, single, op, raster, along)
            continue
        a, b, c = registers[code[line, 2]], registers[code[line, 3]], registers[code[line, 4]]
        if op == Op.ADD:
            _over_lanes(int64(Op.ADD.value), a, b, c, out, lanes)
        elif op == Op.SUBTRACT:
            _over_lanes(int64(Op.SUBTRACT.value), a, b, c, out, lanes)
        elif op == Op.MULTIPLY:
            _over_lanes(int64(Op.MULTIPLY.value), a, b, c, out, lanes)
        elif op == Op.DIVIDE:
            _over_lanes(int64(Op.DIVIDE.value), a, b, c, out, lanes)
        elif op == Op.WHERE:
            _over_lanes(int64(Op.WHERE.value), a, b, c, out, lanes)
        elif op == Op.LESS:
            _over_lanes(int64(Op.LESS.value), a, b, c, out, lanes)
        elif op == Op.MIN:
            _over_lanes(int64(Op.MIN.value), a, b, c, out, lanes)
        elif op == Op.MAX:
            _over_lanes(int64(Op.MAX.value), a, b, c, out, lanes)
        elif op == Op.SQRT:
            _over_lanes(int64(Op.SQRT.value), a, b, c, out, lanes)
        elif op < Op.POWER:
            _over_lanes(int64(op), a, b, c, out, lanes)
        elif op == Op.EXP:
            _exponential(out, a, lanes)
        else:  # lanes often share an operand, such as the time, and then the function is computed once
            binary, first, second, value = op == Op.POWER or op == Op.ATAN2, np.nan, np.nan, np.nan
            for k in range(lanes):
                if a[k] != first or (binary and b[k] != second):
                    first, second = a[k], b[k]
                    value = apply(op, first, second, 0.0)
                out[k] = value
