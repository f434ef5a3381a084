"""A problem with a clock, as static problems: its conditions held as they are at one instant."""

from dataclasses import replace

import numpy as np

from budgetsolve.model.cost_model import CONTROLS, Op, Program
from budgetsolve.model.problem import Outputs, Problem
from budgetsolve.model.reverse import backwards
from budgetsolve.model.slicing import dependents

_INSTANTS = 9
_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples fall in step with no period of the conditions


def _opened(problem: Problem) -> Program:
    """The program without the obstacles that change."""
    program = problem.cost_model.program
    kept = ~np.isin(program.code[:, 1], problem.outputs.shut)
    return program._replace(code=program.code[kept], motion=int(kept[: program.motion].sum()))


def _forecasts(problem: Problem) -> np.ndarray:
    """Which of the rasters have steps in time."""
    return (problem.cost_model.program.frames[:, 8] > 1) & (problem.grid.ndim < 3)


def has_forecasts(problem: Problem) -> bool:
    return bool(_forecasts(problem).any())


def change_with_time(problem: Problem, registers: np.ndarray) -> np.ndarray:
    """Whether each of some registers depends on the clock, other than by an obstacle."""
    if problem.clock is None:
        return np.zeros(len(registers), bool)
    program = _opened(problem)
    clock = [CONTROLS + len(problem.controls)]
    return dependents(program, clock, _forecasts(problem))[registers]


def frozen(problem: Problem, time: float) -> Problem:
    """The static problem of one local time, without the obstacles that change."""
    if problem.clock is None:
        return problem
    model, program = problem.cost_model, _opened(problem)
    clock, regions = CONTROLS + len(problem.controls), model.outlines.inside.shape[1]
    renamed = np.arange(len(program.registers), dtype=np.int32)
    renamed[clock : clock + regions + 1] = clock + regions, *range(clock, clock + regions)
    code, registers, frames = program.code.copy(), program.registers.copy(), program.frames.copy()
    computes = code[:, 0] < Op.LINEAR  # the operands of a raster's instructions are not registers
    code[computes, 2:] = renamed[code[computes, 2:]]
    registers[clock + regions] = time
    frames[:, 2] -= time * (problem.grid.ndim < 3)  # a forecast's steps lie along z
    program = program._replace(
        code=code,
        registers=registers,
        frames=frames,
        rates=renamed[program.rates],
        margins=renamed[program.margins],
        exits=renamed[problem.clock.tolls[len(problem.target_points) :]],
    )
    model = model._replace(program=program, controls=np.array(problem.control_ranges))
    model = backwards(model) if problem.from_origins else model
    return replace(problem, cost_model=model, clock=None, outputs=Outputs())


def sampled_times(problem: Problem) -> list[float]:
    """Local times that sample the conditions, from the first departure on."""
    if problem.clock is None or not problem.clock.changes:
        return [0.0]
    return [index * _GOLDEN % 1 * problem.clock.span for index in range(_INSTANTS)]


def instants_of(problem: Problem) -> list[Problem]:
    """The static problems of those times, or of the first if only obstacles change."""
    times = (
        sampled_times(problem)
        if change_with_time(problem, problem.cost_model.program.rates).any()
        else [0.0]
    )
    return [frozen(problem, time) for time in times]
