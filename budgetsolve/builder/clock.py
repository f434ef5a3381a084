"""What a problem with a clock adds to its program, and how finely its time is marched."""

import math
import re
from collections.abc import Sequence

import numpy as np

from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.evaluator import Trials
from budgetsolve.builder.motion import Motion
from budgetsolve.builder.program.emit import margins_of
from budgetsolve.builder.program.graph import DIRECTED, HEADED, PLACED, TIMED, Value, ancestry
from budgetsolve.dates import date_of
from budgetsolve.model.clock import Clock
from budgetsolve.model.cost_model import Op
from budgetsolve.model.grid import compass

_PROBES, _MOVES_A_PROBE = 512, 24
_FAST = 75  # the percentile, among places and times, of the speed that sets the step
_FEWEST_STEPS = 16
# The steps are doubled, up to so many times, while the rates bend by more than this share in one.
_MOST_DOUBLINGS, _BEND = 3, 0.1


def clock_values(
    context: BuildContext, motion: Motion, barred: Value, tolls: list[list[Value]]
) -> dict[str, list[Value]]:
    """The values of a `Clock`'s registers, by the names of its fields."""
    graph, stuck = context.graph, ~_passable_somehow(context, motion)
    parts = [motion.speed, *motion.drift, *(part for pair in motion.costs.values() for part in pair)]
    sizes = [
        motion.on_track(part).through(Op.ABS)
        for part in dict.fromkeys(parts)
        if part.traits & (PLACED | TIMED)
    ]
    sizes = [size if size.finite else size.below(math.inf).pick(size, 0) for size in sizes]
    ground = [
        (barred | stuck).pick(math.inf, size) for size in (graph.constant(1), *sizes, graph.constant(1))
    ]
    blocked = barred if stuck.traits & TIMED else barred | stuck  # a calm that passes is no obstacle
    rate = motion.still_rate(context.spec.minimize)
    return {
        "ground": ground,
        "ground_margins": margins_of(ground),
        "tolls": [toll for row in tolls for toll in row],
        "scene": [blocked, rate, *context.scope.sights.values(), *(motion.drift or _wind(context))],
        "observers": [part for eye in context.eyes.values() for part in eye],
    }


def _wind(context: BuildContext) -> list[Value]:
    """Two fields that change with time and are named as a vector's parts, such as u10 and v10."""
    values = {name: context.scope.value(("fields", name)) for name in context.spec.fields}
    timed = {
        name.lower(): it
        for name, it in values.items()
        if it.traits & TIMED and not it.traits & (HEADED | DIRECTED)
    }
    for name, first in timed.items() if context.grid.ndim == 2 else ():
        for east, north in ((r"^u|u$", "v"), ("east", "north"), ("_x$", "_y")):
            if (other := re.sub(east, north, name, count=1)) != name and other in timed:
                return [first, timed[other]]
    return []


def _passable_somehow(context: BuildContext, motion: Motion) -> Value:
    """Whether a vehicle can move with its controls at either end of their ranges, or midway."""
    graph, passable = context.graph, motion.passable()
    controls = graph.controls[:-1]
    settings = (
        {it: graph.constant(it.bounds[0] + share * (it.bounds[1] - it.bounds[0])) for it in controls}
        for share in (0, 0.5, 1)
    )
    directions = compass(len(graph.direction)).tolist()
    headed = [dict(zip(graph.direction, map(graph.constant, unit), strict=True)) for unit in directions]
    return graph.any_of(
        dict.fromkeys(
            graph.substitute(passable, setting | heading) for setting in settings for heading in headed
        )
    )


def clock_of(
    context: BuildContext,
    rates: Sequence[Value],
    blocked: Value,
    values: dict[str, list[Value]],
    registers: dict[str, np.ndarray],
) -> Clock:
    """`values` and `registers` are the program's later outputs, by name."""
    span, grid = context.span, context.grid
    assert span is not None
    reach = context.spec.solver.step or float(np.clip(0.45 * grid.size ** (0.5 / grid.ndim), 3, 10))
    probes = _Probes(context, [blocked.pick(math.inf, rate) for rate in rates])
    steps = span.steps or probes.steps_for(reach)
    jumpy = any(
        value.truth or value.op in (Op.FLOOR, Op.NEAREST)
        for value in ancestry(values["ground"])
        if value.traits & (PLACED | TIMED)
    )
    return Clock(
        start=span.start,
        span=span.length,
        date=None if span.instant is None else date_of(span.instant),
        steps=steps,
        reach=max(probes.fast * span.length / steps, min(reach, 3.0)),
        typical=probes.typical,
        changes=any(value.traits & TIMED for value in (*rates, *values["holding"], *values["tolls"])),
        jumps_move=jumpy and any(value.traits & TIMED for value in values["ground"]),
        ground=registers["ground"],
        ground_margins=registers["ground_margins"],
        tolls=registers["tolls"].reshape(-1, len(context.spec.costs)),
        scene=registers["scene"],
        observers=registers["observers"].reshape(-1, grid.ndim),
    )


class _Probes:
    """The fastest of some moves at each of many places and times."""

    def __init__(self, context: BuildContext, rates: Sequence[Value]) -> None:
        self._context, self._rates = context, rates
        random, grid, count = np.random.default_rng(0), context.grid, _PROBES * _MOVES_A_PROBE
        low, high = np.array([control.bounds for control in context.graph.controls]).T
        points = np.repeat(random.random((_PROBES, grid.ndim)) * grid.extent, _MOVES_A_PROBE, axis=0)
        directions = random.normal(size=(count, grid.ndim)) * grid.spacing
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        controls = low + np.clip(random.uniform(-1, 2, (count, len(low))), 0, 1) * (high - low)
        controls[:, -1] = np.repeat(random.random(_PROBES) * high[-1], _MOVES_A_PROBE)
        found = context.evaluator.at(rates, points, Trials(directions, controls))
        legal = ((found >= 0) & (found < np.inf)).all(axis=0) & (found[-1] > 0)
        cells = np.linalg.norm(directions / grid.spacing, axis=1)
        speeds = np.where(legal, cells / np.where(legal, found[-1], 1), 0).reshape(_PROBES, -1)
        rows = (speeds.argmax(axis=1) + _MOVES_A_PROBE * np.arange(_PROBES))[speeds.max(axis=1) > 0]
        self._points, self._moves = points[rows], Trials(directions[rows], controls[rows])
        self._span = high[-1]
        # If nearly all is blocked, take it that the span is long enough to cross the domain twice.
        crossing = 2 * max(grid.nodes) / self._span
        self.fast = float(np.percentile(speeds.ravel()[rows], _FAST)) if len(rows) else crossing
        middling = np.median(found[:, rows], axis=1) if len(rows) else np.zeros(len(rates))
        means = found[:, rows].mean(axis=1) if len(rows) else 1 / (crossing * min(grid.spacing))
        self.typical = np.where(middling > 0, middling, means)

    def steps_for(self, reach: float) -> int:
        """So many that a fast move covers `reach` cells in one, and that they follow the conditions."""
        span = self._context.span
        assert span is not None
        steps = max(
            math.ceil(self._span * self.fast / reach),
            math.ceil(self._span / span.finest - 1e-6),
            _FEWEST_STEPS,
        )
        for _ in range(_MOST_DOUBLINGS):
            if not len(self._points) or self._bend(self._span / steps) <= _BEND:
                break
            steps *= 2
        return steps

    def _bend(self, step: float) -> float:
        """The second difference of the rates over a step, as a share of them, at most probes."""
        found = []
        for shift in (-step / 2, 0, step / 2):
            controls = self._moves.controls.copy()
            controls[:, -1] = np.clip(controls[:, -1], step / 2, self._span - step / 2) + shift
            found.append(
                self._context.evaluator.at(
                    self._rates, self._points, self._moves._replace(controls=controls)
                )
            )
        with np.errstate(all="ignore"):
            bends = (
                4
                * np.abs(found[0] - 2 * found[1] + found[2])
                / np.maximum(found[1], self.typical[:, None])
            )
        return float(np.percentile(np.nan_to_num(bends, posinf=1).max(axis=0), _FAST))
