"""Segments over rasters, priced many samples at a time.

A segment is cut into pieces between the rasters' cells and at polygons' edges, as in `integrate`. Where
the program has no switching function left, rates are smooth on each piece, and a fixed Gauss rule will
do. The samples are then known beforehand, so each instruction can run over a block of them, in vectors.
"""

import math
from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, inner
from budgetsolve.model.cost_model import CONTROLS, DIRECTION, POSITION, SOLID, CostModel, Program
from budgetsolve.model.edges import next_crossing, set_flags
from budgetsolve.model.lanes import execute_lanes

_BLOCK = 128
_GAUSS = 0.5 / math.sqrt(3)  # how far the two-point rule samples from the middle


class Block(NamedTuple):
    """One thread's samples."""

    registers: np.ndarray  # float64 (registers, _BLOCK)
    weights: np.ndarray  # float64 (_BLOCK): the distance that a sample stands for
    rows: np.ndarray  # int64 (_BLOCK): its segment
    single: np.ndarray  # float64 (registers): those of one sample, and the constants
    ahead: (
        np.ndarray
    )  # float64 (2, 3 * lattices): the distance to the next line of each set, and between


def block_for(cost_model: CostModel) -> Block:
    program = cost_model.program
    single = np.array(program.registers)
    single[CONTROLS : CONTROLS + len(cost_model.controls)] = cost_model.controls[:, 1]
    registers, ahead = (
        np.repeat(single[:, None], _BLOCK, axis=1),
        np.empty((2, 3 * len(program.lattices))),
    )
    return Block(registers, np.empty(_BLOCK), np.empty(_BLOCK, np.int64), single, ahead)


@inner
def flush(program: Program, block: Block, count: int, out: np.ndarray) -> None:
    """Run the samples in hand, and add what they cost to their rows of `out`."""
    execute_lanes(program, block.registers, block.single, count)
    for cost in range(len(program.rates)):
        rates = block.registers[program.rates[cost]]
        for lane in range(count):
            paid = block.weights[lane] * rates[lane]
            out[np.uint64(block.rows[lane]), cost] += paid if paid >= 0 else np.inf


@inline
def add_segment(
    cost_model: CostModel, block: Block, start: np.ndarray, end: np.ndarray, stride: float, points: int,
    times: np.ndarray, row: int, count: int, out: np.ndarray,
) -> int:  # fmt: skip
    """Add a segment's samples to the `count` in hand, by a rule of 1 or 2 `points`. Gives the new count.

    The controls are those in `block.single`. `out[row]` gathers the costs, and then takes the distance
    to the first polygon's edge. With a clock, it runs evenly between the two `times` of that row.
    """
    program, outlines, registers, ahead = (
        cost_model.program,
        cost_model.outlines,
        block.registers,
        block.ahead,
    )
    change = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    length = math.sqrt(change[0] ** 2 + change[1] ** 2 + change[2] ** 2)
    for cost in range(len(program.rates)):
        out[row, cost] = 0.0 if length >= 0 else np.inf
    out[row, len(program.rates)] = np.inf
    if not length > 0:
        return count
    unit, sets = (change[0] / length, change[1] / length, change[2] / length), 0
    for lattice in range(len(program.lattices)):
        for axis in range(3):
            pace = unit[axis] * program.lattices[lattice, 3 + axis]
            if pace != 0:
                index = (start[axis] - program.lattices[lattice, axis]) * program.lattices[
                    lattice, 3 + axis
                ]
                line, apart = np.floor(index) + (pace > 0), 1 / abs(pace)
                ahead[0, sets], ahead[1, sets] = abs(line - index) * apart, apart
                sets += 1
    first_flag, (width, height, _) = CONTROLS + len(cost_model.controls), cost_model.extent
    inputs = first_flag + outlines.inside.shape[1]
    done, crossing = 0.0, 0.0
    while crossing < 1:
        behind, crossing, solid = crossing, 1.0, False
        if len(outlines.edges):
            crossing, solid = next_crossing(
                outlines, width, height, (start[0], start[1]), change[:2], behind
            )
            if crossing < 1:
                out[row, len(program.rates)] = min(out[row, len(program.rates)], crossing * length)
            share = (behind + crossing) / 2
            x, y = start[0] + share * change[0], start[1] + share * change[1]
            set_flags(outlines, width, height, x, y, block.single, first_flag)
            if solid or block.single[first_flag + SOLID] != 0:
                out[row, 0] = np.inf
                return count
        while done < crossing * length:
            stop = min(crossing * length, done + stride)
            for index in range(sets):
                ahead[0, index] += ahead[1, index] if ahead[0, index] <= done + cost_model.touch else 0.0
                stop = min(stop, ahead[0, index])
            stop = crossing * length if stop > crossing * length - cost_model.touch else stop
            if count + points > _BLOCK:
                flush(program, block, count, out)
                count = 0
            for point in range(points):
                distance = done + (stop - done) * (0.5 + (2 * point + 1 - points) * _GAUSS)
                lane = np.uint64(count + point)
                for axis in range(3):
                    registers[POSITION + axis, lane] = start[axis] + distance * unit[axis]
                    registers[DIRECTION + axis, lane] = unit[axis]
                for register in range(CONTROLS, inputs):
                    registers[register, lane] = block.single[register]
                if len(times):
                    time = times[row, 0] + (times[row, 1] - times[row, 0]) * distance / length
                    registers[first_flag - 1, lane] = time
                    if cost_model.extent[2] == 0:
                        registers[POSITION + 2, lane] = time
                block.weights[lane], block.rows[lane] = (stop - done) / points, row
            count, done = count + points, stop
    return count
