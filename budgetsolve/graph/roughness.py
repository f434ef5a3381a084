"""Whether the ground is too rough to interpolate, or to search coarsely. Nothing here is compiled."""

import math

import numpy as np

from budgetsolve.builder.program.evaluate import run_program
from budgetsolve.model.cost_model import CONTROLS, DIRECTION, POSITION, SOLID
from budgetsolve.model.instants import change_with_time, frozen
from budgetsolve.model.problem import Problem

# Second differences of a rate from node to node, relative to it. Ground is rough if one of them exceeds
# the first figure, as beside a thin costly line, or if their mean exceeds the second.
_SHARP, _UNEVEN = 0.25, 0.01
# So many obstacles and zones give each front more jumps than interpolation can keep apart.
_CLUTTER = 12
_MOST_SAMPLES = 1 << 22
_SAMPLES_AT_ONCE = 1 << 15


def has_rough_raster(problem: Problem) -> bool:
    grid, cost_model = problem.grid, problem.cost_model
    program = cost_model.program._replace(code=cost_model.program.code[: cost_model.program.motion])
    if not len(program.lattices):
        return False
    density = program.lattices[:, 3 : 3 + grid.ndim].max(axis=0)
    counts = np.maximum(np.rint(density * grid.extent), np.subtract(grid.nodes, 1)) + 1
    counts = np.maximum(counts * min(_MOST_SAMPLES / counts.prod(), 1) ** (1 / grid.ndim), 3).astype(int)
    # A little off the nodes, where a raster's slope is that of one side or the other.
    axes = [
        np.linspace(0.002 * span / n, span - 0.001 * span / n, n)
        for span, n in zip(grid.extent, counts, strict=True)
    ]
    heading = np.array([0.8, 0.53, 0.29][: grid.ndim])
    inputs = dict(enumerate(heading / np.linalg.norm(heading), DIRECTION))
    inputs |= dict(enumerate(cost_model.controls[:, 1], CONTROLS))
    traded = program.rates[: 1 + len(problem.budgets)]
    rates = np.empty((len(traded), math.prod(counts)), np.float32)
    for first in range(0, rates.shape[1], _SAMPLES_AT_ONCE):
        flat = np.arange(first, min(first + _SAMPLES_AT_ONCE, rates.shape[1]))
        position = [
            axis[index] for axis, index in zip(axes, np.unravel_index(flat, counts), strict=True)
        ]
        registers = run_program(program, inputs | dict(enumerate(position, POSITION)))
        for row, register in enumerate(traded):
            rates[row, flat] = registers[register]
    for rate in rates.reshape(-1, *counts):
        # Where a rate fades to 0, its small changes do not matter.
        floor = np.median(rate[np.isfinite(rate)]) / 2 if np.isfinite(rate).any() else 0
        for axis in range(grid.ndim):
            lines = rate.swapaxes(0, axis)
            with np.errstate(invalid="ignore", divide="ignore"):
                bends = abs(lines[:-2] - 2 * lines[1:-1] + lines[2:])
                bends /= np.maximum((lines[:-2] + lines[1:-1] + lines[2:]) / 3, floor)
            bends = bends[np.isfinite(bends)]
            if len(bends) and (bends.max() > _SHARP or bends.mean() > _UNEVEN):
                return True
    return False


def is_cluttered(problem: Problem) -> bool:
    """By about how many obstacles and zones stand still: a polygon's outline turns once."""
    outlines = problem.cost_model.outlines
    steps = outlines.edges[:, 2:] - outlines.edges[:, :2]
    turns = abs((np.diff(np.arctan2(steps[:, 1], steps[:, 0])) + np.pi) % (2 * np.pi) - np.pi)
    turns *= (outlines.edges[1:, :2] == outlines.edges[:-1, 2:]).all(axis=1)
    turns *= np.where(outlines.region[1:] == SOLID, 1, 0.5)  # a shadow shares edges with what casts it
    count = (
        turns.sum() / (1.5 * np.pi)
        + (~change_with_time(problem, problem.cost_model.program.margins)).sum()
    )
    return problem.grid.ndim == 2 and bool(count >= _CLUTTER)


def is_rough(problem: Problem) -> bool:
    return is_cluttered(problem) or has_rough_raster(frozen(problem, 0.0))
