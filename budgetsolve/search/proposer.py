"""Routes for the polish, from ever more thorough searches until there is one that keeps the limits."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Protocol

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.graph.network import Network
from budgetsolve.graph.resolution import coarsened, resolution_of
from budgetsolve.graph.roughness import is_rough
from budgetsolve.model.goal import Goal
from budgetsolve.model.priced import Priced
from budgetsolve.model.problem import Problem
from budgetsolve.model.route import Route
from budgetsolve.search.drifting import DriftSearch
from budgetsolve.search.finder import Finder
from budgetsolve.search.on_layout import Onward

_EFFORT = 1.5e6  # moves that a search prices, if there is another to fall back on

Standing = Callable[[], Priced | None]  # the best so far of the routes proposed, once polished


class Proposer(Protocol):
    """What a solution offers a planner, for one start. Routes are in the order of travel."""

    searcher: "Searcher"

    def rounds(self, goal: Goal, standing: Standing) -> Iterator[list[Route]]:
        """Rough routes. Whether more follow depends on how those before have fared."""

    def for_front(self, budgets: np.ndarray) -> list[Route | None]:
        """For each row of budgets, one route that will do for a point of a front, if that saves work."""


class Ground:
    """The networks of one problem. Any that was not stored is priced when it is first searched."""

    def __init__(
        self, problem: Problem, stored: Network | None = None, onward: Onward | None = None
    ) -> None:
        self.problem, self.onward = problem, onward
        self._networks = {} if stored is None else {False: stored}

    @cached_property
    def is_rough(self) -> bool:
        return is_rough(self.problem)

    @cached_property
    def starts_coarse(self) -> bool:
        """Whether a coarse network is tried first. With a clock each arc takes long to price."""
        return not ((self.onward and self.problem.clock is None) or self.is_rough)

    def finder(self, start: np.ndarray, coarse: bool, pool: ThreadPool) -> Finder:
        problem = self.problem
        if coarse not in self._networks:
            own, resolution = coarsened(problem) if coarse else (problem, resolution_of(problem))
            self._networks[coarse] = Network.over(own, resolution, pool)
        plain = self.onward is not None and not (problem.mission or problem.clock)
        refine = not coarse and (plain or self.is_rough)
        return Finder(self._networks[coarse], start, pool, None if coarse else self.onward, refine)


class Searcher:
    def __init__(self, ground: Ground, start: np.ndarray, pool: ThreadPool) -> None:
        self._ground, self._start, self._pool, self.searcher = ground, start, pool, self
        self._finders: dict[bool, Finder] = {}

    def _finder(self, coarse: bool) -> Finder:
        if coarse not in self._finders:
            self._finders[coarse] = self._ground.finder(self._start, coarse, self._pool)
        return self._finders[coarse]

    @property
    def finder(self) -> Finder:
        """The one that is tried first."""
        return self._finder(self._ground.starts_coarse)

    def rounds(self, goal: Goal, standing: Standing) -> Iterator[list[Route]]:
        problem, finder = self._ground.problem, self.finder

        def cost() -> float:
            return np.inf if (best := standing()) is None or not goal.fits(best) else goal.rank(best)[1]

        def drifting(fineness: int) -> list[Route]:
            return DriftSearch(finder.layout, finder.demands(goal), self._pool, fineness).routes(cost())

        if problem.clock is None or self._ground.starts_coarse:
            yield finder.routes(goal)
        else:  # the bounds may be far too low, and a search of the whole fine network all but endless
            yield (routes := finder.routes(goal, None, _EFFORT))
            if not routes or cost() == np.inf:
                yield self._finder(True).routes(goal)
                yield finder.routes(goal, cost(), np.inf if standing() is None else _EFFORT)
        swept = problem.swept and len(problem.outputs.velocity) > 0
        if swept:
            yield drifting(1)
        if standing() is None and self._ground.starts_coarse:
            yield self._finder(False).routes(goal)
        if standing() is None and swept:
            yield drifting(2)

    def for_front(self, budgets: np.ndarray) -> list[Route | None]:
        return [None] * len(budgets)
