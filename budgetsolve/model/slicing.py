"""The part of a program that some of its registers need, and which registers follow which inputs."""

from collections.abc import Iterable

import numpy as np

from budgetsolve.model.cost_model import CostModel, Op, Program

_NO_REGISTERS = np.zeros(0, np.int32)


def only(cost_model: CostModel, rates: np.ndarray, margins: np.ndarray = _NO_REGISTERS) -> CostModel:
    """The model whose program gives these registers, and does nothing else."""
    program, needed, kept = cost_model.program, {*rates.tolist(), *margins.tolist()}, []
    for line, (op, target, *operands) in reversed(list(enumerate(program.code.tolist()))):
        if target in needed:
            kept.append(line)
            needed.update(operands if op < Op.LINEAR else ())
    program = program._replace(
        code=program.code[kept[::-1]], motion=len(kept), rates=np.array(rates), margins=np.array(margins)
    )
    return cost_model._replace(program=program)


def dependents(program: Program, inputs: Iterable[int], rasters: np.ndarray | bool) -> np.ndarray:
    """Which registers vary with some inputs, or with those of the rasters that are marked."""
    varies, marked = (
        np.zeros(len(program.registers), bool),
        np.broadcast_to(rasters, len(program.frames)),
    )
    varies[list(inputs)] = True
    for op, target, *operands in program.code.tolist():
        count = 3 if op == Op.WHERE else 2 if op <= Op.MAX or op in (Op.POWER, Op.ATAN2) else 1
        varies[target] = marked[operands[0]] if op >= Op.LINEAR else varies[operands[:count]].any()
    return varies
