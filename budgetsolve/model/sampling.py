"""The cost model read at many points or along many segments, from Python. Points are local."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from budgetsolve.compiled.jit import int64, kernel
from budgetsolve.model.blocks import Block, add_segment, block_for, flush
from budgetsolve.model.cost_model import CONTROLS, CostModel
from budgetsolve.model.grid import compass
from budgetsolve.model.integrate import ROUGH, Scratch, evaluate, integrate, scratch_for
from budgetsolve.model.specialise import Workspace, gather, set_times, specialised, workspace_for

# From this tolerance up, a fixed rule serves between the lines of a raster: errors average out.
FIXED_RULE = 1e-4


@kernel
def _price(
    whole: CostModel,
    scratch: Scratch,
    work: Workspace,
    starts: np.ndarray,
    ends: np.ndarray,
    controls: np.ndarray,
    stride: float,
    tolerance: float,
    out: np.ndarray,
) -> None:
    stop = int64(0)
    while stop < len(starts):
        first, stop, program = stop, len(starts), whole.program
        if len(program.margins):
            stop = gather(starts, ends, first, whole.touch, work.box)
            program = specialised(whole.program, work, scratch.registers)
        cost_model = CostModel(whole.extent, whole.touch, whole.controls, program, whole.outlines)
        for row in range(first, stop):
            for control in range(controls.shape[1]):
                scratch.registers[CONTROLS + control] = controls[row, control]
            ax, ay, az = starts[row, 0], starts[row, 1], starts[row, 2]
            bx, by, bz = ends[row, 0], ends[row, 1], ends[row, 2]
            legal = integrate(cost_model, scratch, ax, ay, az, bx, by, bz, stride, tolerance)
            for cost in range(len(scratch.totals)):
                out[row, cost] = scratch.totals[cost] if legal else np.inf
            out[row, len(scratch.totals)] = scratch.interface[0]


@kernel
def _price_in_blocks(
    whole: CostModel, block: Block, work: Workspace, starts: np.ndarray, ends: np.ndarray,
    controls: np.ndarray, times: np.ndarray, stride: float, points: int, out: np.ndarray,
) -> None:  # fmt: skip
    """Segments near the zero of a switching function are left as NaN."""
    stop = int64(0)
    while stop < len(starts):
        first, stop, program, count = stop, len(starts), whole.program, int64(0)
        if len(program.margins):
            stop = gather(starts, ends, first, whole.touch, work.box)
            if len(times):
                earliest, latest = np.inf, -np.inf
                for row in range(first, stop):
                    earliest, latest = min(earliest, times[row, 0]), max(latest, times[row, 1])
                set_times(whole, work, earliest, latest)
            program = specialised(whole.program, work, block.single)
            if len(program.margins):
                for row in range(first, stop):
                    out[row, 0] = np.nan
                continue
            for register in range(CONTROLS, len(block.single)):
                if work.needed[register] and work.low[register] == work.high[register]:
                    for lane in range(block.registers.shape[1]):
                        block.registers[register, lane] = block.single[register]
        cost_model = CostModel(whole.extent, whole.touch, whole.controls, program, whole.outlines)
        for row in range(first, stop):
            for control in range(controls.shape[1]):
                block.single[CONTROLS + control] = controls[row, control]
            count = add_segment(
                cost_model, block, starts[row], ends[row], stride, points, times, row, count, out
            )
        flush(program, block, count, out)
        for row in range(first, stop):
            legal = True
            for cost in range(len(program.rates)):
                legal &= out[row, cost] < np.inf
            for cost in range(0 if legal else len(program.rates)):
                out[row, cost] = np.inf


@kernel
def _read(
    cost_model: CostModel, scratch: Scratch, points: np.ndarray, directions: np.ndarray,
    controls: np.ndarray, stop: int, wanted: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    for row in range(len(points)):
        way = min(row, len(directions) - 1)
        for control in range(controls.shape[1]):
            scratch.registers[CONTROLS + control] = controls[row, control]
        free = evaluate(
            cost_model, scratch, points[row, 0], points[row, 1], points[row, 2],
            directions[way, 0], directions[way, 1], directions[way, 2], stop,
        )  # fmt: skip
        for column in range(len(wanted)):
            out[row, column] = scratch.registers[wanted[column]] if free else np.inf


def _rows(values: np.ndarray) -> np.ndarray:
    """One array type, so that a kernel is compiled once."""
    rows = np.ascontiguousarray(values, np.float64)
    return rows if rows.flags.writeable else rows.copy()


def costs_in_blocks(
    cost_model: CostModel,
    starts: np.ndarray,
    ends: np.ndarray,
    controls: np.ndarray,
    times: np.ndarray,
    stride: float,
    tolerance: float,
) -> np.ndarray:
    """Rates integrated by a fixed rule, then the first interface. NaN first, near a switching function.

    `times` is empty, or holds the clock at both ends of each segment.
    """
    out, points = np.empty((len(starts), len(cost_model.program.rates) + 1)), 1 + (tolerance < ROUGH)
    _price_in_blocks(
        cost_model, block_for(cost_model), workspace_for(cost_model), _rows(starts), _rows(ends),
        _rows(controls), _rows(times), float(stride), points, out,
    )  # fmt: skip
    return out


def segment_costs_and_interfaces(
    cost_model: CostModel,
    starts: np.ndarray,
    ends: np.ndarray,
    controls: np.ndarray | None,
    stride: float,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """`segment_costs`, and how far along each legal segment its first interface lies, or inf."""
    settings = np.empty((len(starts), 0)) if controls is None else _rows(controls)
    program, starts, ends = cost_model.program, _rows(starts), _rows(ends)

    def adaptively(starts: np.ndarray, ends: np.ndarray, settings: np.ndarray) -> np.ndarray:
        out = np.empty((len(starts), len(program.rates) + 1))
        scratch, work = scratch_for(cost_model), workspace_for(cost_model)
        _price(cost_model, scratch, work, starts, ends, settings, float(stride), float(tolerance), out)
        return out

    if len(program.lattices) and len(program.rates) and tolerance >= FIXED_RULE:
        out = costs_in_blocks(cost_model, starts, ends, settings, np.empty((0, 2)), stride, tolerance)
        rest = np.flatnonzero(np.isnan(out[:, 0]))
        out[rest] = adaptively(starts[rest], ends[rest], settings[rest])
    else:
        out = adaptively(starts, ends, settings)
    return out[:, :-1], out[:, -1]


def segment_costs(
    cost_model: CostModel,
    starts: np.ndarray,
    ends: np.ndarray,
    controls: np.ndarray | None,
    stride: float,
    tolerance: float,
) -> np.ndarray:
    """Every cost, then the time, of each segment; inf if it is illegal. Controls default to full."""
    return segment_costs_and_interfaces(cost_model, starts, ends, controls, stride, tolerance)[0]


def registers_at(
    cost_model: CostModel,
    points: np.ndarray,
    wanted: np.ndarray,
    directions: ArrayLike = (1.0, 0.0, 0.0),
    stop: int | None = None,
    controls: np.ndarray | None = None,
) -> np.ndarray:
    """Registers (points, wanted) after `stop` instructions; inf in the solid.

    There is one direction, or one for each point. Controls default to full.
    """
    out, stop = (
        np.empty((len(points), len(wanted))),
        len(cost_model.program.code) if stop is None else stop,
    )
    settings = np.empty((len(points), 0)) if controls is None else _rows(controls)
    _read(
        cost_model, scratch_for(cost_model), _rows(points), _rows(np.reshape(directions, (-1, 3))),
        settings, int(stop), np.array(wanted, np.int32), out,
    )  # fmt: skip
    return out


def rates_at(
    cost_model: CostModel, points: np.ndarray, direction: tuple[float, float, float] = (1.0, 0.0, 0.0)
) -> np.ndarray:
    """Every cost, then the time, per unit of distance in a direction; inf where that is barred."""
    rates = registers_at(
        cost_model, points, cost_model.program.rates, direction, cost_model.program.motion
    )
    barred = ~((rates >= 0) & (rates < np.inf))
    rates[np.flatnonzero(barred) // rates.shape[1]] = np.inf  # far quicker than `any` along short rows
    return rates


def exits_at(cost_model: CostModel, points: np.ndarray) -> np.ndarray:
    """Exit costs (points, region targets, costs); inf where a point is not on the target."""
    exits = cost_model.program.exits
    if not len(exits):
        return np.empty((len(points), *exits.shape))
    return registers_at(cost_model, points, exits.ravel()).reshape(len(points), *exits.shape)


@cache
def _local_compass(ndim: int) -> np.ndarray:
    return np.pad(compass(ndim), ((0, 0), (0, 3 - ndim)))


def is_free(
    cost_model: CostModel, points: np.ndarray, directions: np.ndarray | None = None
) -> np.ndarray:
    """Whether each point is outside every obstacle, or on its edge: whether anything can move there.

    The compass points are tried, and any further unit `directions`.
    """
    tried = _local_compass(sum(span > 0 for span in cost_model.extent))
    free = np.zeros(len(points), bool)
    doubtful = np.arange(len(points))
    for direction in tried if directions is None else np.concatenate([tried, directions]):
        if not len(doubtful):
            break
        # An expression's obstacle holds its own edge, so look from just beside the point.
        beside = points.take(doubtful, axis=0) + cost_model.touch / 2 * direction
        np.clip(beside, 0, cost_model.extent, out=beside)
        movable = np.isfinite(rates_at(cost_model, beside, tuple(direction))[:, 0])
        free[doubtful[movable]] = True
        doubtful = doubtful[~movable]
    return free
