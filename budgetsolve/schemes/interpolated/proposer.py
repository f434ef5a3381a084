"""Routes traced down an interpolated field, from the start and beside it.

The field picks a route only to within its own error. Where two routes are nearly as good, or one nearly
fits, the other shows up in a trace from a little to the side or with a slightly other budget. Where the
paths belie the field, a search over real paths has the last word.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.discretisation.steps import Steps, build_steps
from budgetsolve.model.goal import Goal
from budgetsolve.model.pricing import Pricer
from budgetsolve.model.problem import Problem
from budgetsolve.model.route import Route, alike
from budgetsolve.model.sampling import segment_costs
from budgetsolve.schemes.interface import Solution
from budgetsolve.search.proposer import Searcher, Standing

_ASIDE = 1.5  # cells
_CREASE = 0.1  # a change of slope by this share of the slope
_ACCURATE = 0.003  # a path this close to the field's estimate is taken to be on the right route
_BELIED = 0.01  # and one that is this far from it, to show that the field has not resolved the ground


class Traceable(Solution, Protocol):
    def trace_weighted(
        self, start: np.ndarray, weights: np.ndarray, field: np.ndarray
    ) -> Route | None: ...
    def trace_static(self, start: np.ndarray, cost: int) -> Route | None: ...
    def trace_many(self, start: np.ndarray, budgets: np.ndarray) -> list[Route | None]: ...


def beside(problem: Problem, start: np.ndarray) -> np.ndarray:
    """A point to each side of the start along each axis: all those ahead, then all those behind."""
    steps = _ASIDE * np.eye(3)[: problem.grid.ndim] * np.array(problem.grid.spacing)[:, None]
    return np.clip(start + np.vstack([steps, -steps]), 0, problem.cost_model.extent)


def astride_ridge(
    problem: Problem, start: np.ndarray, values: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """A point on each side of a field's crease, if one passes the start: two routes tie there."""
    points = beside(problem, start)
    found = values(np.vstack([start, points]))
    with np.errstate(invalid="ignore"):
        rises = (found[1:] - found[0]).reshape(2, -1)
    rises[:, ~np.isfinite(rises).all(axis=0)] = 0
    bends = rises.sum(axis=0)
    if bends.min() < -_CREASE * abs(rises).max():
        return points[bends.argmin() :: len(bends)]
    return points[:0]


class Tracer:
    def __init__(
        self, solution: Traceable, searcher: Searcher, start: np.ndarray, pool: ThreadPool
    ) -> None:
        self._solution, self.searcher, self._start, self._pool = solution, searcher, start, pool
        self._problem = problem = solution.problem
        self._maxima = np.array([budget.maximum for budget in problem.budgets], float)

    @cached_property
    def _direct(self) -> list[Route]:
        """Staying put on a region target, and the straight line to each point within a few cells."""
        problem, start, points = self._problem, self._start, self._problem.target_points
        controls, pricer = problem.control_ranges[None, :, 1].copy(), Pricer(problem)
        regions = np.arange(len(points), len(problem.sites.legs))
        regions = regions[pricer.tolls(regions, np.tile(start, (len(regions), 1)))[:, 0] < np.inf]
        routes = [Route.plain(np.array([start, start]), controls, region) for region in regions.tolist()]
        distances = np.linalg.norm(points - start, axis=1)
        for target in np.flatnonzero(distances < 2 * max(problem.grid.spacing)).tolist():
            end = start if distances[target] <= problem.cost_model.touch / 2 else points[target]
            routes += [Route.plain(np.array([start, end]), controls, target)] * self._is_legal(end)
        return routes

    def _is_legal(self, end: np.ndarray) -> bool:
        stride = 2 * min(self._problem.grid.spacing)
        return bool(
            segment_costs(self._problem.cost_model, self._start[None], end[None], None, stride, 1e-9)[
                0, 0
            ]
            < np.inf
        )

    def _by_way_of(
        self, points: np.ndarray, trace: Callable[[np.ndarray], Route | None]
    ) -> Iterator[Route]:
        """Routes that step from the start to each of some points, and are traced from there."""
        for point in points:
            if self._is_legal(point) and (onward := trace(point)):
                controls = np.vstack([self._problem.control_ranges[:, 1], onward.controls])
                yield Route.plain(np.vstack([self._start, onward.points]), controls, onward.sites[-1])

    def _estimates(self, budgets: np.ndarray, starts: np.ndarray | None = None) -> np.ndarray:
        starts = np.tile(self._start, (len(budgets), 1)) if starts is None else starts
        budgets = np.broadcast_to(np.minimum(budgets, self._maxima), (len(starts), len(self._maxima)))
        return self._solution.values(starts, budgets, self._pool)

    def _travelled(self, route: Route | None) -> Route | None:
        return route.reversed() if route and self._problem.from_origins else route

    def _traces(self, budgets: np.ndarray) -> list[Route | None]:
        """A route for each row of budgets that the field calls feasible. Rows share the work."""
        routes: list[Route | None] = [None] * len(budgets)
        rows = np.flatnonzero(self._estimates(budgets) < np.inf)
        traced = (
            self._solution.trace_many(self._start, np.minimum(budgets[rows], self._maxima))
            if len(rows)
            else []
        )
        for row, route in zip(rows, traced, strict=True):
            routes[row] = route
        return routes

    def for_front(self, budgets: np.ndarray) -> list[Route | None]:
        return [*map(self._travelled, self._traces(budgets))]

    def rounds(self, goal: Goal, standing: Standing) -> Iterator[list[Route]]:
        problem, seen = self._problem, list[Route]()

        def fresh(routes: Iterable[Route | None]) -> list[Route]:
            known = len(seen)
            for route in filter(None, map(self._travelled, routes)):
                seen.extend([] if any(alike(problem.grid, route, it) for it in seen) else [route])
            return seen[known:]

        def paid() -> float:
            return np.inf if (best := standing()) is None or not goal.fits(best) else goal.rank(best)[1]

        budgets, (costs,) = goal.limits[1 : 1 + len(self._maxima)], np.nonzero(goal.weights)
        if len(costs) > 1:
            yield fresh([self._weighted(goal.weights[: len(problem.costs)])])
            return
        if (budgets == np.inf).all():
            value = self._solution.static_costs(self._start)[costs[0], costs[0]]
            yield from map(fresh, self._for_one_cost(int(costs[0]), paid))
        elif costs[0] == 0:
            value = self._estimates(budgets[None])[0]
            yield from map(fresh, self._within(budgets, paid))
        else:
            return
        # Budgets that the field and the paths both find too small need no search to say so.
        if (
            problem.swept
            or standing() is None
            or (value < np.inf and abs(paid() - value) > _BELIED * abs(value))
        ):
            yield from self.searcher.rounds(goal, standing)

    def _for_one_cost(self, cost: int, paid: Callable[[], float]) -> Iterator[Iterable[Route | None]]:
        trace, solution = partial(self._solution.trace_static, cost=cost), self._solution
        yield [*self._direct, trace(self._start)]
        points = beside(self._problem, self._start)
        if paid() < np.inf:
            points = astride_ridge(
                self._problem, self._start, lambda at: solution.static_costs(at)[:, cost, cost]
            )
        yield self._by_way_of(points, trace)

    def _within(
        self, budgets: np.ndarray, paid: Callable[[], float]
    ) -> Iterator[Iterable[Route | None]]:
        grid, held, solution = self._problem.grid, np.minimum(budgets, self._maxima), self._solution
        points = astride_ridge(self._problem, self._start, partial(self._estimates, held))
        yield [
            *self._direct,
            *self._traces(budgets[None]),
            *self._by_way_of(points, lambda at: solution.trace_many(at, held[None])[0]),
        ]
        # Trace with slightly other budgets if the field promised better, or is about to jump.
        step = np.clip(max(grid.spacing) / max(grid.extent), 0.01, 0.03)
        nearby = budgets * (1 + step * np.array([[0], [-1], [1], [3]]))
        value, below, above, _ = self._estimates(nearby).tolist()
        jump_ahead = value - above > 1.5 * (below - value) + _ACCURATE * abs(value)
        if paid() == np.inf or jump_ahead or paid() > value + _ACCURATE * abs(value):
            yield self._traces(nearby[1 : 3 if above < np.inf else 4])
        if paid() == np.inf and len(budgets) > 1:
            # No one path is the most frugal in several budgets, so look further before refusing.
            yield solution.trace_many(
                self._start, np.minimum(budgets * np.array([[1.0], [1.1], [1.25]]), self._maxima)
            )

    @cached_property
    def _steps(self) -> Steps:
        return build_steps(self._problem, self._pool)

    def _weighted(self, weights: np.ndarray) -> Route | None:
        from budgetsolve.discretisation.static import tie_breaking_weights, weighted_field

        field = weighted_field(self._problem, self._steps, weights, self._pool)
        return self._solution.trace_weighted(
            self._start, tie_breaking_weights(self._steps, weights), field
        )
