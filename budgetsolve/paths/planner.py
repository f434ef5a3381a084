"""The best path from a start: the field proposes routes, the polish perfects them, true costs decide."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from budgetsolve.compiled.crew import Crew
from budgetsolve.model.problem import Route
from budgetsolve.paths.path import Path, to_path
from budgetsolve.paths.polish import polish, squeeze
from budgetsolve.paths.pricing import Goal, Priced, Pricer, lengths_of
from budgetsolve.paths.refusals import above_maximum, check_start, over_budget, unreachable
from budgetsolve.paths.seeds import Seen, direct_routes, from_aside

if TYPE_CHECKING:
    from budgetsolve.solvers.solution import Solution

# A static field's estimate of a cost is trusted to be within this factor of the polished cost.
_DOUBT = 1.08


class Planner:
    """Paths from one local start. No answer depends on the questions asked before it."""

    def __init__(self, solution: "Solution", start: np.ndarray) -> None:
        self.problem = problem = solution.problem
        self.start = check_start(problem, np.asarray(start, float))
        self.maxima = np.array([budget.maximum for budget in problem.budgets], float)
        self._solution = solution
        self._budgeted = slice(1, 1 + len(problem.budgets))
        self._estimates = np.asarray(solution.static_costs(self.start))
        self._optima: dict[int, Priced] = {}
        direct = map(Pricer.final(problem).price, direct_routes(problem, self.start))
        self._direct = [priced.route for priced in direct if priced.legal]

    def optimum(self, cost: int) -> Priced:
        """The path with the least of one cost, whatever it takes of the others."""
        if cost not in self._optima:
            trace = partial(self._solution.trace_static, cost=cost)
            routes, traced = list(self._direct), trace(self.start)
            if traced is not None:
                routes += [traced, *from_aside(self.problem, traced, trace)]
            best = self._best_of(routes, Goal.least(self.problem, cost))
            if best is None:
                raise unreachable(self.problem, self.start)
            self._optima[cost] = best
        return self._optima[cost]

    def spent(self, priced: Priced) -> np.ndarray:
        """What a path takes of each budget."""
        return priced.costs[self._budgeted]

    def least_budgets(self) -> np.ndarray:
        """The least of each budget that would do if the others were unlimited."""
        return np.array([self.optimum(cost).costs[cost] for cost in range(1, self._budgeted.stop)])

    def frugal(self, index: int, budgets: np.ndarray, feasible: Priced) -> Priced:
        """The path that takes the least of one budget, within budgets that `feasible` keeps."""
        goal, alone = Goal.least(self.problem, 1 + index, budgets), self.optimum(1 + index)
        if goal.fits(alone):
            return alone
        polished = [polish(self.problem, priced.route, goal) for priced in (alone, feasible)]
        return min(*polished, feasible, key=goal.rank)

    def best_path(self, budgets: np.ndarray) -> Path:
        """The best path within the budgets. An infinite one sets no limit."""
        budgets = np.asarray(budgets, float)
        goal = Goal.least(self.problem, 0, budgets)
        best = self.closest(budgets)
        if not goal.fits(best):
            raise over_budget(self.problem, budgets, self.least_budgets(), self.spent(best))
        for index in np.flatnonzero((budgets > self.maxima * (1 + 1e-9)) & (budgets < np.inf)).tolist():
            if not goal.fits(self.optimum(0)):
                raise above_maximum(
                    self.problem, index, budgets[index], self.spent(self.optimum(0))[index]
                )
        return self.path(best, budgets)

    def path(self, priced: Priced, budgets: np.ndarray) -> Path:
        """A route that fits the budgets, as the user gets it."""
        value = self._estimates[0, 0]
        if (budgets <= self.maxima).any():
            value = self.estimate(budgets[None])[0]
        # A cost can exceed its budget only by rounding.
        costs = np.minimum(priced.costs, Goal.least(self.problem, 0, budgets).limits)
        return to_path(self.problem, priced.route, priced.times, costs, value)

    def estimate(self, budgets: np.ndarray) -> np.ndarray:
        """The field's primary cost for rows of budgets."""
        starts = np.tile(self.start, (len(budgets), 1))
        return self._solution.values(starts, np.minimum(budgets, self.maxima), Crew(1))

    def closest(self, budgets: np.ndarray) -> Priced:
        """The best path within the budgets; if there is none, the one that overspends least."""
        goal = Goal.least(self.problem, 0, budgets)
        unconstrained = self._estimates[0, self._budgeted]
        nearly_slack = not (np.isfinite(unconstrained) & (unconstrained > _DOUBT * budgets)).any()
        if (nearly_slack or (budgets > self.maxima).any()) and goal.fits(self.optimum(0)):
            return self.optimum(0)
        routes = [*self._direct, *self._traces(np.minimum(budgets, self.maxima))]
        if nearly_slack:
            routes.append(self.optimum(0).route)
        best = self._best_of(routes, goal)
        # Feasibility at the edge is for the least-budget paths to decide, not for the grid.
        for cost in range(1, self._budgeted.stop):
            tight = budgets[cost - 1] < _DOUBT * self._estimates[cost, cost]
            if best is None or tight or not goal.fits(best):
                frugal = self.optimum(cost)
                if best is None or goal.rank(frugal) < goal.rank(best):
                    best = min(polish(self.problem, frugal.route, goal), frugal, key=goal.rank)
        assert best is not None
        return best if goal.fits(best) else squeeze(self.problem, best, goal)

    def _traces(self, budgets: np.ndarray) -> Iterator[Route]:
        trace, doubt = self._solution.trace, 0.02
        route = trace(self.start, budgets)
        if route is not None:
            yield route
            yield from from_aside(self.problem, route, lambda aside: trace(aside, budgets))
            cells = lengths_of(route.points).sum() / max(self.problem.grid.spacing)
            doubt = 1 / np.clip(cells, 20, 100)
        for factor in (1 - doubt, 1 + doubt):
            route = trace(self.start, np.minimum(budgets * factor, self.maxima))
            if route is not None:
                yield route

    def _best_of(self, routes: Iterable[Route], goal: Goal) -> Priced | None:
        seen = Seen(self.problem)
        polished = (polish(self.problem, route, goal) for route in routes if seen.add(route))
        return min((priced for priced in polished if priced.legal), key=goal.rank, default=None)


def best_path(solution: "Solution", start: np.ndarray, budgets: np.ndarray) -> Path:
    return Planner(solution, start).best_path(budgets)


def least_budgets(solution: "Solution", start: np.ndarray) -> np.ndarray:
    return Planner(solution, start).least_budgets()
