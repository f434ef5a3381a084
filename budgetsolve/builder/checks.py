"""Speeds and rates that make no sense somewhere, found before any solving."""

import math
import sys
from typing import NamedTuple

import numpy as np

from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.evaluator import Trials, lattice_points, trial_moves
from budgetsolve.builder.motion import Motion
from budgetsolve.builder.program.graph import CONTROLLED, DIRECTED, TIMED, Value
from budgetsolve.config.document import Key
from budgetsolve.model.cost_model import Op

MOST_NODES = 1 << 23  # a finer grid is checked on every second node, and so on
_SCATTERED = 20_000
_ROUNDING = -1e-14  # what should be 0 may come out as this


class Check(NamedTuple):
    key: Key
    value: Value
    wrong: Value
    rule: str


def check_motion(context: BuildContext, motion: Motion, blocked: Value) -> None:
    """Refuse a negative or NaN speed or rate outside the obstacles, at the nodes or between them.

    A budget with a `max` may have a negative rate, and is then noted in `motion.signed`.
    """
    spec, moving = context.spec, (motion.on_track(motion.speed) > 0) & ~blocked
    for name, budget in spec.budgets.items() if spec.solver.scheme in ("auto", "labels") else ():
        per_time, per_length = map(motion.on_track, motion.costs[name])
        if not isinstance(budget.max, str) and min(per_time.bounds[0], per_length.bounds[0]) < 0:
            gains = (motion.still_rate(name) < _ROUNDING) | (per_time < _ROUNDING)
            motion.signed += [name] * (_example_of(context, moving & gains) is not None)
    checks = [check._replace(wrong=check.wrong & ~blocked) for check in _checks(context, motion)]
    if example := _example_of(context, context.graph.any_of(check.wrong for check in checks)):
        _refuse(context, checks, *example)


def _example_of(context: BuildContext, wrong: Value) -> tuple[np.ndarray, Trials] | None:
    """A typical point and move for which a test holds, if any is found."""
    if wrong.number == 0:
        return None
    moves, extent = trial_moves(context.graph), np.array(context.grid.extent)
    # Just inside the boundary, which rounding can put on the wrong side of a square root.
    axes = [
        np.clip(axis, context.touch, axis[-1] - context.touch) for axis in context.node_axes(MOST_NODES)
    ]
    (found,) = context.evaluator.on_lattice([wrong], axes, moves)
    if found.any():
        points, indices = lattice_points(axes, found), np.flatnonzero(found)
    else:
        points = np.random.default_rng(0).random((_SCATTERED, len(extent))) * extent
        indices = np.flatnonzero(context.evaluator.at([wrong], points, moves)[0])
        points = points[indices]
    if not len(indices):
        return None
    typical = len(indices) // 2
    return points[typical], Trials(*(rows[[indices[typical] % len(rows)]] for rows in moves))


def _checks(context: BuildContext, motion: Motion) -> list[Check]:
    """Those that the values' bounds do not settle already."""
    checks = []
    for key, given in motion.speeds.items():
        if (speed := motion.on_track(given)).bounds[0] < 0:
            rule = "a speed must be a number from 0 up, where 0 blocks"
            checks.append(Check(key, speed, ~(speed >= _ROUNDING), rule))
    moving = motion.on_track(motion.speed) > 0
    for key, part in motion.vectors.items():
        if not part.finite:
            checks.append(
                Check(key, part, moving & ~(part.through(Op.ABS) < math.inf), "it must be finite")
            )
    for name, parts in motion.costs.items():
        # One part may be negative, as a descent's is, if the other makes up for it.
        least, rule = 0.0, "a rate must be a number from 0 up, where `inf` blocks"
        if name in motion.signed:
            least, rule = -sys.float_info.max, "a rate must be a number"
        elif name in context.spec.budgets:
            rule += ". It may be negative for a tank: a budget with a `max`, under solver.scheme=auto"
        pays = motion.still_rate(name) >= least + _ROUNDING
        for kind, given in zip(("per_time", "per_length"), parts, strict=True):
            if (rate := motion.on_track(given)).bounds[0] < least:
                checks.append(
                    Check(("costs", name, kind), rate, moving & ~pays & ~(rate >= least), rule)
                )
    return checks


def _refuse(context: BuildContext, checks: list[Check], point: np.ndarray, move: Trials) -> None:
    for key, value, wrong, rule in checks:
        is_wrong, number, *track = context.evaluator.at(
            [wrong, value, *context.metric.track], point[None], move
        )[:, 0]
        if not is_wrong:
            continue
        place = context.place(point)
        if value.traits & DIRECTED:
            place += f", heading ({', '.join(f'{part:.3g}' for part in track)})"
        if value.traits & CONTROLLED:
            settings = zip(context.spec.controls, move.controls[0], strict=False)
            place += "".join(f", {name} = {setting:.4g}" for name, setting in settings)
        if value.traits & TIMED and context.span:
            place += f", t = {context.span.start + move.controls[0, -1]:.6g}"
        raise context.config.error(key, f"this is {described(number)} at {place}; {rule}")


def described(number: float) -> str:
    if math.isnan(number):
        return "not a number (NaN)"
    return f"negative ({number:.4g})" if number < 0 else "infinite"
