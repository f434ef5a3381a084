"""A program run on many points at once, in numpy: for checks and samples that need no compiler."""

import itertools
from collections.abc import Mapping

import numpy as np

from budgetsolve.builder.program.operations import ARRAY_FORM, RASTER_READS, operand_count
from budgetsolve.model.cost_model import POSITION, Op, Program


def run_program(program: Program, inputs: Mapping[int, np.ndarray | float]) -> list[np.ndarray]:
    """Every register, after the whole program. The inputs, by register, must broadcast together."""
    registers = list(program.registers)
    for register, given in inputs.items():
        registers[register] = np.asarray(given, float)
    with np.errstate(all="ignore"):
        for op, target, *operands in program.code.tolist():
            if op in RASTER_READS:
                position = registers[POSITION : POSITION + 3]
                registers[target] = _read_raster(program, op, operands[0], operands[1], position)
            else:
                registers[target] = ARRAY_FORM[op](
                    *(registers[i] for i in operands[: operand_count(op)])
                )
    return registers


def _read_raster(
    program: Program, op: int, raster: int, along: int, position: list[np.ndarray]
) -> np.ndarray:
    origin, density, counts = program.frames[raster, :9].reshape(3, 3)
    stride, taps = 1, []
    for axis, count in enumerate(counts.astype(int)):
        index = (position[axis] - origin[axis]) * density[axis]
        held = np.clip(index, 0, count - 1)
        below = np.minimum(held.astype(int), max(count - 2, 0))
        fraction = held - below
        if op == Op.GRADIENT and axis == along:
            rise = density[axis] * (held == index)
            taps.append([(below * stride, -rise), ((below + (count > 1)) * stride, rise)])
        elif op == Op.NEAREST or count == 1:
            taps.append([((below + (fraction >= 0.5)) * stride, 1.0)])
        else:
            taps.append([(below * stride, 1 - fraction), ((below + 1) * stride, fraction)])
        stride *= count
    start = int(program.frames[raster, 9])
    samples = (program.forecasts if start < 0 else program.samples)[start:]
    corners = itertools.product(*taps)
    return np.asarray(sum(samples[i + j + k] * (a * b * c) for (i, a), (j, b), (k, c) in corners))
