"""The best path from a start: routes are proposed and polished, and their true costs decide."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.errors import InfeasibleError
from budgetsolve.model.goal import ARRIVAL, LEAD, Goal, Schedule
from budgetsolve.model.priced import Priced, Tank
from budgetsolve.model.pricing import Pricer
from budgetsolve.model.problem import CLOSES
from budgetsolve.model.route import Route
from budgetsolve.paths import refusals
from budgetsolve.paths.contest import Contest
from budgetsolve.paths.path import Path, to_path
from budgetsolve.paths.polish.refine import leanest, polish, squeeze
from budgetsolve.schemes.interface import Solution

_DOUBT = 0.05  # a field's estimate is trusted to be within this share of the polished cost
_LEEWAYS = np.array([[1], [1.003], [1.01], [1.03], [1.1]])
_FRONT_GRAIN = 4e-5  # on a steep part of a front, this share of a budget does not show
_SAVING = 0.01  # the share that each further try for less of a budget takes off
_TANK_DIGITS = 1e-3
_OVERTIME = 3.0  # in spans: how long after the end of `time` an arrival is still sought, to report it


class Planner:
    """Paths from one local start, on one schedule. No answer depends on earlier questions."""

    def __init__(self, solution: Solution, start: np.ndarray, when: Schedule, pool: ThreadPool) -> None:
        self.pool, self.problem, self.when = pool, solution.problem, when
        self.pricer = Pricer(self.problem)
        self.start = refusals.check_start(self.pricer, np.asarray(start, float), when)
        self.maxima = np.array([budget.maximum for budget in self.problem.budgets], float)
        self._solution = solution.leaving(math.nan if when.is_open else when.earliest)
        self._proposer = solution.proposer(self.start, pool)
        self._budgeted = slice(1, 1 + len(self.problem.budgets))
        self._optima: dict[int, Priced] = {}

    @cached_property
    def _estimates(self) -> np.ndarray:
        return np.asarray(self._solution.static_costs(self.start))

    def goal(self, measure: int, budgets: np.ndarray | None = None) -> Goal:
        return Goal.least(self.problem, measure, budgets, self.when)

    def spent(self, priced: Priced) -> np.ndarray:
        """What a path takes of each budget; of a tank, what it must hold at the start."""
        return priced.measures[self._budgeted]

    def _contest(self, goal: Goal, known: Iterable[Priced] = ()) -> Contest:
        contest = Contest(self.pricer, goal, self.pool)
        for routes in self._proposer.rounds(goal, lambda: contest.best):
            contest.enter(routes)
        for priced in known:
            contest.challenge(priced)
        return contest

    def best_for(self, goal: Goal) -> Priced | None:
        """The best path for any goal; if there is none, any that exceeds its limits least."""
        return self._contest(goal).best

    def optimum(self, cost: int) -> Priced:
        """Of the paths that are on time and never run dry, that with the least of one cost."""
        if cost not in self._optima:
            self._optima[cost] = self._find_optimum(cost)
        return self._optima[cost]

    def _find_optimum(self, cost: int) -> Priced:
        unlimited = np.full(len(self.maxima), np.inf)
        if cost - 1 in self.problem.tanks:
            return self.frugal(cost - 1, unlimited, self.optimum(0))
        # Two routes may tie within the field's error, and the primary cost's may be the better.
        ties = cost and not self._estimates[0, cost] > (1 + _DOUBT) * self._estimates[cost, cost]
        contest = self._contest(self.goal(cost), [self.optimum(0)] if ties else [])
        if not contest.fits or contest.best is None:
            contest.challenge(self._against_the_odds(contest.best))
        assert contest.best is not None
        best = contest.best
        # Where part of the way is free, routes may tie that on a graph do not. So try for less.
        while not cost and ((best.legs[:, 0] == 0) & (best.legs[:, -1] > 0)).any():
            less = np.where(
                np.isin(range(len(unlimited)), self.problem.tanks),
                np.inf,
                self.spent(best) * (1 - _SAVING),
            )
            if not (less[less < np.inf] > 0).any():
                break
            found = self._contest(self.goal(0, less))
            if not found.fits or found.best is None or found.paid > best.costs[0]:
                break
            best = leanest(self.pricer, found.best, self.goal(0))
        return best

    def _against_the_odds(self, best: Priced | None) -> Priced:
        """A path that is on time and on its tanks, where the search found none; or why not."""
        problem, clock, goal = self.problem, self.problem.clock, self.goal(0)
        if clock is not None:
            patient = self.goal(ARRIVAL).limited(ARRIVAL, (1 + _OVERTIME) * clock.span)
            if (earliest := self.best_for(patient)) is not None and patient.fits(earliest):
                if goal.fits(earliest):
                    return earliest
                raise refusals.too_late(problem, self.start, self.when, earliest)
        finder = self._proposer.searcher.finder
        if problem.tanks and (route := finder.any_route(goal, 1e6)) is not None:
            smallest = self._for_least_tanks(route)
            if goal.fits(smallest):
                return smallest
            if any(
                size > (problem.budgets[tank].maximum or 0)
                for tank, size in self._sizes(smallest).items()
            ):
                raise refusals.small_tank(problem, self.start, self._sizes(smallest))
        if (problem.sites.timing[:, CLOSES] < np.inf).any() and (
            route := finder.any_route(goal, 1e6, windows=False)
        ):
            late = polish(self.pricer, route, goal)
            if goal.fits(late):
                return late
            raise refusals.window_missed(problem, self.start, late)
        raise refusals.unreachable(problem, self.start, self.when)

    def _sizes(self, priced: Priced) -> dict[int, float]:
        """For each tank, the size that a path needs."""
        tanks = {it: Tank.of(self.problem, it, priced.route, priced.steps) for it in self.problem.tanks}
        return {index: float(tank.draws()[0].max()) for index, tank in tanks.items()}

    def _for_least_tanks(self, route: Route) -> Priced:
        """From a route for tanks of any size, that which needs the smallest, by bisection."""
        goal, finder = self.goal(0), self._proposer.searcher.finder
        sizes = self._sizes(polish(self.pricer, route, goal))
        low, high = 1.0, 1.05 * max(size / self.maxima[tank] for tank, size in sizes.items())
        while high > low * (1 + _TANK_DIGITS):
            middle = math.sqrt(low * high)
            found = finder.any_route(goal, middle)
            route, low, high = (found, low, middle) if found else (route, middle, high)
        return polish(self.pricer, route, goal)

    def least_budgets(self) -> np.ndarray:
        """The least of each budget that would do if the others were unlimited."""
        return np.array([self.optimum(cost).measures[cost] for cost in range(1, self._budgeted.stop)])

    def frugal(self, index: int, budgets: np.ndarray, feasible: Priced) -> Priced:
        """The path that takes the least of one budget, within budgets that `feasible` keeps."""
        goal = self.goal(1 + index, budgets)
        if index not in self.problem.tanks:
            alone = self.optimum(1 + index)
            return alone if goal.fits(alone) else self._contest(goal, [alone, feasible]).best or feasible
        # What a tank must hold at the start is no sum along the path. So ask for ever less.
        best, less = (
            min(feasible, polish(self.pricer, feasible.route, goal), key=goal.rank),
            np.array(budgets),
        )
        while best.measures[1 + index] > _TANK_DIGITS * self.maxima[index]:
            less[index] = best.measures[1 + index] * (1 - _SAVING / 4)
            found = self._contest(self.goal(0, less)).best
            if found is None or goal.rank(found := polish(self.pricer, found.route, goal)) > (
                0,
                less[index],
            ):
                break
            best = found
        return best

    def closest(self, budgets: np.ndarray, route: Route | None = None) -> Priced:
        """The best path within the budgets; if there is none, the one that overspends least.

        For a point of a front, one `route` may do, since its neighbours make up for the rest.
        """
        goal, known = self.goal(0, budgets), []
        if (goal.limits == self.goal(0).limits).all():
            return self.optimum(0)
        if route is None:
            unconstrained = self._estimates[0, self._budgeted]
            tight = (np.isfinite(unconstrained) & (unconstrained > (1 + _DOUBT) * budgets)).any()
            if not tight or (budgets > self.maxima).any():
                if goal.fits(self.optimum(0)):
                    return self.optimum(0)
                known.append(self.optimum(0))
            contest = self._contest(goal)
            contest.enter([priced.route for priced in known])
        else:
            contest = Contest(self.pricer, replace(goal, grain=_FRONT_GRAIN), self.pool)
            contest.enter([route])
        # At the edge of feasibility the least-budget paths decide, not the field.
        for cost in (1 + np.flatnonzero(budgets < np.inf)).tolist():
            least, paid = self._estimates[cost, cost].item(), self._estimates[cost, 0].item()
            tight = budgets[cost - 1] < (1 + _DOUBT) * least and cost - 1 not in self.problem.tanks
            if not contest.fits or (tight and contest.paid > paid - _DOUBT / 4 * abs(paid)):
                contest.challenge(self.optimum(cost))
        best = contest.best or self.optimum(0)
        return best if contest.fits else squeeze(self.pricer, best, goal)

    def best_within(self, budgets: np.ndarray) -> Priced:
        """`closest`, refused if it overspends or if the field does not reach as far as the budgets."""
        goal, best = self.goal(0, budgets), self.closest(budgets)
        if not goal.fits(best):
            raise refusals.over_budget(self.problem, budgets, self.least_budgets(), self.spent(best))
        above = np.flatnonzero((budgets > self.maxima * (1 + 1e-9)) & (budgets < np.inf))
        if len(above) and not goal.fits(self.optimum(0)):
            raise refusals.above_maximum(
                self.problem, self.start, int(above[0]), budgets, self.spent(self.optimum(0))
            )
        return best

    def best(self, budgets: np.ndarray) -> Priced:
        """The best path within the budgets, and of equal ones the plainest. inf sets no limit."""
        if not self.when.last_chance:
            return leanest(self.pricer, self.best_within(budgets), self.goal(0, budgets))
        latest = self._contest(self.goal(LEAD, budgets))
        if not latest.fits:
            latest.challenge(
                Planner(
                    self._solution, self.start, replace(self.when, last_chance=False), self.pool
                ).best_within(budgets)
            )
        assert latest.best is not None and self.problem.clock is not None
        route, dated = latest.best.route, self.problem.clock.date is not None
        # A date is given to the second, and has to work when it is typed back.
        fixed = Goal.least(
            self.problem,
            0,
            budgets,
            self.when.leaving(math.floor(route.depart) if dated else route.depart),
        )
        contest = self._contest(fixed)
        contest.enter([replace(route, depart=fixed.departures[0])])
        return (
            leanest(self.pricer, contest.best, fixed) if contest.best and contest.fits else latest.best
        )

    def least_cost(self, budgets: np.ndarray) -> float:
        """What `best` costs; inf where that would be refused, without finding out why."""
        if not self.when.last_chance:
            contest = self._contest(self.goal(0, budgets))
            if contest.fits or contest.best is None:
                return contest.paid
        try:
            return float(self.best(budgets).costs[0])
        except InfeasibleError:
            return np.inf

    def path(self, priced: Priced, budgets: np.ndarray, searched: bool) -> Path:
        """A route that fits the budgets, as the user gets it. If `searched`, its cost is its value."""
        value, solution = priced.costs[0], self._solution.leaving(priced.route.depart)
        if not searched:
            # The path shows that the budgets do, even if they are a little short for the field.
            estimates = solution.static_costs(self.start)
            rows = np.maximum(budgets, estimates.diagonal()[self._budgeted]) * _LEEWAYS
            values = (
                self.estimate(rows, solution) if (budgets <= self.maxima).any() else estimates[0, :1]
            )
            value = np.append(values[np.isfinite(values)], value)[0]
        return to_path(self.pricer, priced, self.goal(0, budgets), value)

    def estimate(self, budgets: np.ndarray, solution: Solution | None = None) -> np.ndarray:
        """The field's primary cost for rows of budgets."""
        starts, held = np.tile(self.start, (len(budgets), 1)), np.minimum(budgets, self.maxima)
        held = np.where(budgets == np.inf, np.inf, held) if self.problem.mission else held
        return (solution or self._solution).values(starts, held, self.pool)

    def routes_for_front(self, budgets: np.ndarray) -> list[Route | None]:
        return self._proposer.for_front(budgets)
