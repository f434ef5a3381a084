"""The routes from one start: a search finds where they can lie, and a finer one there picks them.

Lower bounds and any stored labels only guide it. With a weak guide it is slow, and not wrong.
"""

from dataclasses import replace

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.graph.corridor import corridor_around, leeway_of
from budgetsolve.graph.network import Network
from budgetsolve.graph.resolution import excess_length
from budgetsolve.model.goal import ARRIVAL, Goal
from budgetsolve.model.pricing import TIME
from budgetsolve.model.problem import CLOSES
from budgetsolve.model.route import Route, alike
from budgetsolve.search.demands import Demands, demands_of
from budgetsolve.search.layout import Layout
from budgetsolve.search.on_layout import LayoutSearch, Onward

# The shares of the budgets by which the routes that are proposed exceed them, in leeways. A graph's
# routes are a little longer than they need be, so those often polish best.
_OVERDRAFTS, _FEW_OVERDRAFTS = (0.0, 0.075, 0.15, 0.25, 0.375, 0.6, 1.0), (0.0, 0.25, 0.5)
_SAMPLED_VERTICES = 500
_DENSE_VERTICES = 200_000  # a larger graph cannot afford whole fronts


class Finder:
    def __init__(
        self, network: Network, start: np.ndarray, pool: ThreadPool, onward: Onward | None, refine: bool
    ) -> None:
        """`onward` reads labels that were stored for this network. With `refine`, a corridor follows."""
        self._layout, self._start, self._pool = Layout(network, start), start, pool
        self._onward, self._refine = None if self._layout.against else onward, refine
        costs = network.graph.costs[:: network.vertices // _SAMPLED_VERTICES + 1].astype(float)
        vertices, arcs = np.nonzero(costs[:, 0] < np.inf)
        lengths = np.linalg.norm(network.kinds.steps * network.lattice.spacing, axis=1)
        self._sample = costs[vertices, :, arcs], lengths[arcs]

    @property
    def layout(self) -> Layout:
        return self._layout

    def demands(self, goal: Goal) -> Demands:
        network = self._layout.network
        demands = demands_of(network.problem, goal, *self._sample)
        return replace(demands, overdraft=leeway_of(network), sparse=network.vertices > _DENSE_VERTICES)

    def routes(self, goal: Goal, most: float | None = np.inf, effort: float = np.inf) -> list[Route]:
        """Legal ones that are about the best, some of which exceed the goal's limits a little.

        None is much dearer than `most`, or without that than the bounds. With a clock, a search gives up
        when it has priced `effort` moves.
        """
        demands, routes = replace(self.demands(goal), effort=effort), []
        best = self._search(demands, self._onward, most)
        if best is not None:
            routes = best.routes(_FEW_OVERDRAFTS if self._refine else _OVERDRAFTS)
            routes = self._on_finer(best, routes) + routes if self._refine else routes
        if loose := self._loosely(demands, best, most):
            grid, found = demands.problem.grid, loose.routes(_FEW_OVERDRAFTS)
            routes += [it for it in found if not any(alike(grid, it, other) for other in routes)]
        return [
            replace(route, depart=float(np.clip(route.depart, *goal.departures))) for route in routes
        ]

    def any_route(self, goal: Goal, tanks: float, windows: bool = True) -> Route | None:
        """One that keeps the goal's limits on the graph, with tanks that are so many times as large."""
        demands = replace(self.demands(goal), overdraft=0.0, tanks=tanks, punctual=windows)
        search = self._search(demands, None)
        return search.routes((0.0,), rivals=False)[0] if search else None

    def _search(
        self, demands: Demands, onward: Onward | None, most: float | None = np.inf
    ) -> LayoutSearch | None:
        """Under ever higher ceilings up to `most`, until a route keeps the limits."""
        search, found = LayoutSearch(self._layout, demands, self._pool, onward), None
        for ceiling in search.ceilings(most):
            search = search.run(ceiling)
            found = search if len(search.finishes.values) else found
            if search.best < np.inf or search.gave_up:
                return found
        if found and most is None:  # all that come so cheap overdraw, so dearer ones may win
            search = search.run(np.inf)
        return search if found and len(search.finishes.values) else found

    def _loosely(
        self, demands: Demands, strict: LayoutSearch | None, most: float | None
    ) -> LayoutSearch | None:
        """A station, a window or a door may be only just in reach, and on the graph just out of it."""
        network, problem = self._layout.network, demands.problem
        closing = bool((problem.sites.timing[:, CLOSES] < np.inf).any() or len(problem.outputs.shut))
        if not (problem.tanks or closing) or (strict and strict.gave_up):
            return None
        duration = min(demands.goal.limits[ARRIVAL], 2 * demands.rates[TIME] * max(problem.grid.extent))
        loose = demands.loosened(2 * excess_length(problem, network.reach), duration * closing)
        if strict is None or strict.best == np.inf:
            return self._search(loose, None, most)
        # Leaving early gains that much by itself, if the objective is the time of arrival.
        return self._search(loose, None, strict.best - 1.05 * strict.margin(strict.best))

    def _on_finer(self, coarse: LayoutSearch, routes: list[Route]) -> list[Route]:
        fine = corridor_around(self._layout.network, routes, coarse.passages(), self._pool)
        demands = replace(coarse.demands, overdraft=leeway_of(fine) / 2)
        search = LayoutSearch(Layout(fine, self._start), demands, self._pool, None, coarse.slopes())
        cost = coarse.cheapest(0.0)
        return search.run(cost + coarse.margin(cost) / 2).routes(_OVERDRAFTS)
