"""A path as the user gets it."""

from dataclasses import dataclass, field

import numpy as np

from budgetsolve.model.goal import Goal
from budgetsolve.model.priced import Priced, Tank, price
from budgetsolve.model.pricing import TIME, Pricer

_PIECES = 8  # of each cell's length: in so many a tank that both draws and gains is followed


@dataclass(frozen=True)
class Path:
    """A legal polyline from a start to a target. One of no length holds its start twice."""

    points: np.ndarray  # (points, axes), in the user's coordinates
    times: np.ndarray  # (points): when each is reached
    controls: dict[str, np.ndarray]  # (points): held from each point to the next; the last repeats
    costs: dict[str, float]  # integrals along the polyline, exit costs included
    value: float  # the field's estimate of the primary cost
    target: int | None = None  # the place of its target, or of its origin, in the problem's list
    depart: float | str | None = None  # with a clock: when it leaves, as a number or a date
    # With refills or waypoints: by budget that is limited, what is left on leaving each point
    remaining: dict[str, np.ndarray] = field(default_factory=dict)
    stops: dict[int, str] | None = None  # and by point, what it stops for, such as "via 0"
    # The points from which the vehicle heads against its track, while the drift carries it along
    yielding: tuple[int, ...] = ()

    def describe_stop(self, point: int) -> str:
        """What it stops for at a point, and what it has left on leaving."""
        left = [f"{name} {amounts[point]:.4g}" for name, amounts in self.remaining.items()]
        return (self.stops or {})[point] + f" (left: {', '.join(left)})" * bool(left)


def _remaining(pricer: Pricer, priced: Priced, goal: Goal) -> dict[str, np.ndarray]:
    """What is left of each limited budget before the first step, and after each."""
    problem, route, left = pricer.problem, priced.route, {}
    pieces = np.ceil(route.lengths / min(problem.grid.spacing) * _PIECES * bool(problem.signed)).clip(1)
    fine = price(pricer.final, route.split(pieces)) if problem.signed else priced
    fine, pieces = (fine, pieces) if fine.legal else (priced, 1 + 0 * pieces)
    reached = 2 * np.append(0, np.cumsum(pieces)).astype(int)
    for index, budget in enumerate(problem.budgets):
        if (level := goal.limits[1 + index]) < np.inf:
            tank, levels = Tank.of(problem, index, fine.route, fine.steps), [level]
            full = budget.maximum or 0.0 if index in problem.tanks else np.inf
            for step, (drawn, net) in enumerate(
                zip(tank.drawn.tolist(), tank.net.tolist(), strict=True)
            ):
                levels.append(full if step in tank.refills else min(levels[-1] - net, full - drawn))
            left[budget.name] = np.maximum(levels, 0)[np.column_stack([reached, reached + 1]).ravel()]
    return left


def to_path(pricer: Pricer, priced: Priced, goal: Goal, value: float) -> Path:
    """A route that fits a goal. Each step that takes time ends at a new point, so a wait repeats one."""
    problem, route, sites = pricer.problem, priced.route, pricer.problem.sites
    lasting = priced.steps[:, TIME] > 0
    lasting[1::2] |= route.lengths > 0
    lasting[1] |= not lasting.any()
    steps, numbers = np.flatnonzero(lasting), np.cumsum(lasting)  # of the point at which each step ends
    controls, waits = (
        route.controls[np.minimum(steps // 2, len(route.controls) - 1)],
        steps[steps % 2 == 0] // 2,
    )
    held = route.points[waits], priced.times[2 * waits], route.waits[waits], route.sites[waits]
    controls[steps % 2 == 0] = pricer.final.waits(*held)[1]
    purposes: dict[int, list[str]] = {}
    for vertex in route.stops.tolist():
        tank, number, site = (
            sites.fills[route.sites[vertex]],
            sites.numbers[route.sites[vertex]],
            route.sites[vertex],
        )
        if sites.legs[site] < sites.leg_count - 1:
            purpose = f"{problem.budgets[tank].name} refill {number}" if tank >= 0 else f"via {number}"
            purposes.setdefault(int(numbers[2 * vertex]), []).append(purpose)
    # A cost can exceed its budget only by rounding.
    limits = np.where(
        np.isin(np.arange(len(priced.costs)) - 1, problem.tanks),
        np.inf,
        goal.limits[: len(priced.costs)],
    )
    end, leaving = route.sites[0 if problem.from_origins else -1], np.append(steps, len(lasting))
    left = _remaining(pricer, priced, goal) if problem.mission else {}
    return Path(
        points=problem.grid.to_user(route.points[np.append(0, (steps + 1) // 2)]),
        times=np.append(0.0, priced.times[steps + 1] - route.depart),
        controls=dict(zip(problem.controls, np.vstack([controls, controls[-1:]]).T, strict=True)),
        costs=dict(zip(problem.costs, np.minimum(priced.costs, limits).tolist(), strict=True)),
        value=float(value),
        target=None if problem.target_numbers is None else int(problem.target_numbers[end]),
        depart=problem.clock.moment(route.depart) if problem.clock else None,
        remaining={name: levels[leaving] for name, levels in left.items()},
        stops={point: " and ".join(it) for point, it in purposes.items()} if problem.mission else None,
        yielding=tuple(numbers[2 * np.flatnonzero(route.yielding & lasting[1::2])].tolist()),
    )
