"""Rough routes compete: a short polish picks the finalists, and a full one the winner."""

from functools import partial

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.model.goal import Goal
from budgetsolve.model.priced import Priced, price
from budgetsolve.model.pricing import Pricer
from budgetsolve.model.route import Route, apart
from budgetsolve.paths.polish.refine import polish, rough_polish

# So many routes are polished to the end, of those within this share of the best after a short polish.
_FINALISTS, _CLOSE = 3, 0.02
_NEARLY = 2e-3  # the share of a limit that a short polish may leave for the full one to save
_APART = 1.0  # in cells: finalists come at least so far apart, or stop at other places
_SAME = 1e-7  # the share by which equal costs may differ, as paths keep clear of interfaces
_LEANER = 1e-3


class Contest:
    def __init__(self, pricer: Pricer, goal: Goal, pool: ThreadPool) -> None:
        self._pricer, self.goal, self._pool = pricer, goal, pool
        self.best: Priced | None = None

    @property
    def fits(self) -> bool:
        return self.best is not None and self.goal.fits(self.best)

    @property
    def paid(self) -> float:
        return np.inf if self.best is None else self.goal.rank(self.best)[1]

    def enter(self, routes: list[Route]) -> None:
        finalists = routes if len(routes) < _FINALISTS else self._finalists(routes)
        polished = self._pool.map(partial(polish, self._pricer, goal=self.goal), finalists)
        rivals = [*routes, *(it.route for it in (*polished, self.best) if it)]
        for priced in polished:
            self._consider(priced)
        if polished and self.best is not None:
            self.best = self._leanest(self.best, rivals)

    def challenge(self, priced: Priced) -> None:
        """Enter a path polished for another goal, if it is better as it stands or nothing fits."""
        if self._consider(priced) or not self.fits:
            self._consider(polish(self._pricer, priced.route, self.goal))

    def _consider(self, priced: Priced) -> bool:
        better = priced.legal and (
            self.best is None or self.goal.rank(priced) < self.goal.rank(self.best)
        )
        if better:
            self.best = priced
        return better

    def _finalists(self, routes: list[Route]) -> list[Route]:
        """The best, and those near it that differ in shape. Routes of one shape polish to one path."""
        rank, cell = self.goal.rank, max(self._pricer.problem.grid.spacing)
        heats = self._pool.map(partial(rough_polish, self._pricer, goal=self.goal), routes)
        finalists = [min(heats, key=rank)]
        over, paid = rank(finalists[0])
        if self.fits and self.paid < paid - _CLOSE * abs(paid):
            return []

        def differ(one: Route, other: Route) -> bool:
            stops = [route.sites[route.stops].tolist() for route in (one, other)]
            return stops[0] != stops[1] or apart(one.points, other.points) > _APART * cell

        for rival in sorted(heats, key=lambda it: rank(it)[1]):
            close = rank(rival)[0] <= over + _NEARLY and rank(rival)[1] <= paid + _CLOSE * abs(paid)
            if close and rival.legal and all(differ(rival.route, it.route) for it in finalists):
                finalists.append(rival)
        return [it.route for it in finalists[:_FINALISTS]]

    def _leanest(self, best: Priced, rivals: list[Route]) -> Priced:
        """Of paths that cost the same, the one that takes least of the budgets.

        The polish straightens a route where the primary rate is 0, and so may lose what made it lean.
        """
        problem, goal = self._pricer.problem, self.goal
        spent = np.zeros(len(goal.weights))
        spent[1 : 1 + len(problem.budgets)] = best.measures[1 : 1 + len(problem.budgets)]
        spent[[1 + tank for tank in problem.tanks]] = 0
        if not (goal.weights[0] == 1 and goal.fits(best) and spent.any()):
            return best
        weights = np.divide(1, spent, out=np.zeros(len(spent)), where=spent > 0)
        lean = Goal(weights, goal.limits, goal.departures).limited(
            0, best.costs[0] + _SAME * abs(best.costs[0])
        )
        rival = min((price(self._pricer.quick, route) for route in rivals), key=lean.rank)
        if lean.rank(rival) >= (0, (1 - _LEANER) * lean.rank(best)[1]):
            return best
        return min(best, polish(self._pricer, rival.route, lean), key=lean.rank)
