"""One search over a layout, under a ceiling on the objective, and the routes that it finds."""

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.graph.corridor import Passages, leeway_of
from budgetsolve.model.route import NOWHERE, Route, apart
from budgetsolve.search.bounds import least_onward
from budgetsolve.search.demands import Demands
from budgetsolve.search.layout import Layout
from budgetsolve.search.rounds import Labels
from budgetsolve.search.search import NO_HOLDS, LabelSearch, seeds_at
from budgetsolve.search.timetable import Timetable

# For a leg, some vertices and rows of budgets: the least primary cost on, as stored labels have it.
Onward = Callable[[int, np.ndarray, np.ndarray], np.ndarray]

_STRETCHES = np.concatenate([[0.0], np.geomspace(1e-3, 1, 40)])
_SLOPE_SPAN = 0.5  # the overdraft over which the front's slope is taken, in leeways
_RIVALS, _WALKS = 3, 40  # the most routes of other shapes, and among how many they are sought
_WEAK = 2.0  # with bounds that are too low by this factor, a limited effort would be wasted
_APART = 3.0  # in cells of the lattice: routes that come no further apart are taken to be one


class LayoutSearch:
    def __init__(
        self, layout: Layout, demands: Demands, pool: ThreadPool, onward: Onward | None,
        prices: np.ndarray | None = None,
    ) -> None:  # fmt: skip
        """`prices` are the front's slopes, by value. They make the bounds much closer."""
        self._layout, self.demands, self._pool, problem = layout, demands, pool, demands.problem
        within = (demands.goal.limits[1 + demands.budgets] <= demands.maxima[demands.budgets]).all()
        self._onward = onward if demands.goal.weights[0] == 1 and within else None
        self._leeway, self.best = leeway_of(layout.network), np.inf
        values = demands.seeds()
        if problem.clock is not None and not layout.against:
            times = np.maximum(values[:, -1], 0)
            values = values[
                layout.network.ways.pricer.is_free(layout.points[[layout.start] * len(times)], times)
            ]
        self._seeds = seeds_at(
            np.repeat(layout.seeds, len(values)), np.tile(values, (len(layout.seeds), 1))
        )
        bounds = self._bounds(prices)
        least = (self._seeds.values + bounds[self._seeds.states, :-1]).min(axis=0, initial=np.inf)
        self._estimate, slopes = float(least[0]), prices
        if (least > demands.overdrawn(demands.overdraft)).any():
            self._estimate = np.inf
        elif self._onward is not None:
            self._estimate, slopes = self._from_the_labels()
        cost = self._estimate if self._estimate < np.inf else 1.0
        thinning = self.demands.thinning(cost, np.nan_to_num(least, posinf=0), slopes)
        self._rules = self.demands.rules(layout.ends, layout.fills, bounds, thinning)
        if prices is not None:
            self._rules.prices[:] = prices
        self._timetable = None
        if problem.clock is not None:
            pricer = layout.network.ways.pricer.rough
            self._timetable = Timetable(layout, self._rules, pricer, demands.lateness, pool)

    def _bounds(self, prices: np.ndarray | None) -> np.ndarray:
        layout, demands = self._layout, self.demands
        each, tanks = np.eye(len(demands.rates))[demands.draws], [None, *demands.budgets.tolist(), None]
        each[0] = demands.weights
        each[
            np.isin(
                np.arange(len(each)),
                1 + np.flatnonzero(np.isin(demands.budgets, demands.problem.signed)),
            )
        ] = 0
        priced = each[0] if prices is None else each[0] + prices @ each
        asked = [*zip(each, tanks, strict=False), (priced, None)]
        return np.column_stack(self._pool.map(lambda it: least_onward(layout, *it, self._pool), asked))

    def _left(self, values: np.ndarray, overdraft: float) -> np.ndarray:
        demands, budgets = self.demands, self.demands.budgets
        left = np.full((len(values), len(demands.problem.budgets)), np.inf)
        left[:, budgets] = (demands.overdrawn(overdraft) - values)[:, 1 : 1 + len(budgets)]
        return left

    def _by_way_of(self, labels: Labels, overdraft: float) -> np.ndarray:
        """The least objective that each label can come to, as far as the guides know."""
        layout, bounds = self._layout, self._rules.bounds[labels.states]
        fits = (labels.values + bounds[:, :-1] <= self.demands.overdrawn(overdraft)).all(axis=1)
        onward, (layers, nodes) = (
            np.where(fits, bounds[:, 0], np.inf),
            np.divmod(labels.states, len(layout.points)),
        )
        for leg in range(layout.layers) if self._onward is not None else ():
            rows = np.flatnonzero((layers == leg) & (nodes < layout.network.vertices))
            assert self._onward is not None
            onward[rows] = self._onward(leg, nodes[rows], self._left(labels.values[rows], overdraft))
        return labels.values[:, 0] + onward

    def _from_the_labels(self) -> tuple[float, np.ndarray | None]:
        """The least cost on the graph, and the front's slopes. The budgets may have to stretch."""
        layout, demands, onward = self._layout, self.demands, self._onward
        assert onward is not None
        links = layout.links.only(
            (layout.links.tails == layout.start) & (layout.links.heads < layout.network.vertices)
        )
        if (
            not len(links.heads)
            or not len(self._seeds.states)
            or layout.start > len(layout.network.points)
        ):
            self._onward = None if not len(links.heads) else onward
            return self._estimate, None
        values = links.costs[:, demands.draws] + self._seeds.values[0]

        def value(overdraft: float, more: np.ndarray | float = 0.0) -> float:
            return float(
                (links.costs[:, 0] + onward(0, links.heads, self._left(values - more, overdraft))).min()
            )

        stretch = next((it for it in _STRETCHES if value(it) < np.inf), None)
        if stretch is None:
            self._onward = None
            return self._estimate, None
        limits = demands.goal.limits.copy()
        limits[1 + demands.budgets] += stretch * demands.spare[1 : 1 + len(demands.budgets)]
        cost, steps = value(stretch), _SLOPE_SPAN * self._leeway * demands.spare
        gains = [cost - value(stretch, more) for more in np.diag(steps)]
        self.demands = replace(demands, goal=replace(demands.goal, limits=limits))
        return max(cost, self._estimate), gains / np.where(steps > 0, steps, np.inf) if any(
            gains
        ) else None

    def margin(self, cost: float) -> float:
        """By how much a route may be dearer on the graph than one of this cost, and yet win."""
        rebate = max(-float((self._layout.tolls @ self.demands.weights).min()), 0.0)
        return self._leeway * max(abs(cost), cost + rebate) + self.demands.tie_break

    def ceilings(self, most: float | None) -> list[float]:
        """Rising to one that lets in any rival of a route that costs `most`, if that is given."""
        hopeless = self.demands.effort < np.inf and np.inf > (most or 0) > _WEAK * abs(self._estimate)
        if self._estimate == np.inf or hopeless:
            return []
        near = [self._estimate + wider * self.margin(self._estimate) for wider in (1, 6)]
        top = near[-1] if most is None else most + self.margin(most) if most < np.inf else most
        return [*(it for it in near if it < top), top]

    def run(self, ceiling: float) -> "LayoutSearch":
        """A copy that has searched. Its ceiling falls as routes are found."""
        self = copy.copy(self)
        rules, timetable, course = (
            self._rules._replace(limits=self._rules.limits.copy()),
            self._timetable,
            self._layout.course,
        )
        rules.limits[0], self.best, priced = ceiling, np.inf, 0
        self._search = search = LabelSearch(
            rules, self.demands.room, timetable.holds if timetable else NO_HOLDS, self._pool
        )

        def on_finishing(values: np.ndarray) -> None:
            self.best = min(
                self.best,
                float(values[(values <= self.demands.strict).all(axis=1), 0].min(initial=np.inf)),
            )
            rules.limits[0] = min(rules.limits[0], self.best + self.margin(self.best))

        if timetable:
            timetable.prepare(self._layout.seeds)
        for numbers in search.rounds(self._seeds):
            numbers = search.unfinished(numbers)
            if self._onward is not None:
                numbers = numbers[
                    self._by_way_of(search.labels.only(numbers), self.demands.overdraft)
                    <= rules.limits[0]
                ]
            for waiting in (False, True)[: 1 + bool(timetable and timetable.rewards_waiting)]:
                offers = search.offers(course, numbers, waiting)
                if len(offers.parents):
                    search.file(
                        timetable.priced(offers, search.labels) if timetable else offers, on_finishing
                    )
                priced += len(offers.parents) * bool(timetable)
            if priced > self.demands.effort:
                break
        self.finishes, self.gave_up = search.finishes, priced > self.demands.effort
        return self

    def _overdrafts(self) -> np.ndarray:
        """The share of a limit by which each finish exceeds it, beyond the least that any does."""
        demands, spare = self.demands, np.where(self.demands.spare > 0, self.demands.spare, np.inf)
        with np.errstate(invalid="ignore"):
            shares = np.nan_to_num((self.finishes.values - demands.strict) / spare, nan=0.0).max(
                axis=1, initial=0
            )
        return shares - shares.min(initial=np.inf)

    def cheapest(self, overdraft: float) -> float:
        return float(self.finishes.values[self._overdrafts() <= overdraft, 0].min())

    def slopes(self) -> np.ndarray:
        """For each value that is a budget, what one unit more of it gains."""
        demands, values, cost = self.demands, self.finishes.values, self.cheapest(0.0)
        limits = np.maximum(demands.strict, values[self._overdrafts().argmin()])
        steps, slopes = _SLOPE_SPAN * self._leeway * demands.spare, np.zeros(len(limits))
        for value in np.flatnonzero(steps[: 1 + len(demands.budgets)]):
            fits = (values <= limits + steps * (np.arange(len(limits)) == value)).all(axis=1)
            slopes[value] = max(cost - values[fits, 0].min(), 0) / steps[value]
        return slopes

    def passages(self) -> Passages:
        labels, nodes, cost = self._search.labels, len(self._layout.points), self.cheapest(0.0)
        alive, losses = np.flatnonzero(labels.parents >= 0), np.full(len(labels.states), np.inf)
        for share in 1 / 1.5 ** np.arange(10):
            near = self._by_way_of(
                labels.only(alive), share * self._leeway
            ) <= cost + share * self.margin(cost)
            alive = alive[near]
            losses[alive] = share * self._leeway
        rows = np.flatnonzero(losses < np.inf)
        starts, ends = (
            self._layout.points[labels.states[it] % nodes] for it in (labels.parents[rows], rows)
        )
        return Passages(starts, ends, losses[rows] * (1 - 1e-9))

    def _walk(self, finish: int) -> tuple[np.ndarray, np.ndarray, int]:
        """The nodes of a finish's route, the moves between them, and its seed."""
        labels, numbers = self._search.labels, [int(self.finishes.parents[finish])]
        while (parent := int(labels.parents[numbers[-1]])) >= 0:
            numbers.append(parent)
        nodes = np.append(
            labels.states[numbers[::-1]] % len(self._layout.points), self.finishes.heads[finish]
        )
        return nodes, np.append(labels.moves[numbers[-2::-1]], self.finishes.moves[finish]), numbers[-1]

    def _route(self, nodes: np.ndarray, moves: np.ndarray, seed: int) -> Route:
        waits, depart = np.zeros(len(nodes)), 0.0
        if self._timetable is not None:
            moves, delays, stays = (part[moves] for part in self._timetable.trips)
            waits[:-1] += delays
            waits[1:] += stays
            depart = float(self._seeds.values[seed, -1])
        return self._layout.route(nodes, moves, waits, depart)

    def routes(self, overdrafts: tuple[float, ...], rivals: bool = True) -> list[Route]:
        """The cheapest at each overdraft, in leeways; and others about as good that go other ways."""
        if not len(costs := self.finishes.values[:, 0]):
            return []
        layout, shares, order = self._layout, self._overdrafts(), np.argsort(costs, kind="stable")
        chosen = dict.fromkeys(
            int(order[(shares[order] <= it * self._leeway).argmax()]) for it in overdrafts
        )
        best, thriftiest = self.cheapest(0.0), np.lexsort((costs, shares))
        # Just past a cliff of the front lies the route that most repays being brought within limits.
        drops = -np.diff(np.minimum.accumulate(costs[thriftiest]), prepend=costs[thriftiest[0]])
        drops[shares[thriftiest] > max(overdrafts) * self._leeway / 2] = 0
        cliffs = np.argsort(-drops, kind="stable")[: min((drops > self.margin(best)).sum(), _RIVALS)]
        walks = [*map(self._walk, chosen | dict.fromkeys(thriftiest[cliffs].tolist()))]
        near = order[
            (shares[order] <= self._leeway / 4) & (costs[order] <= best + self.margin(best) / 2)
        ]
        approaches = self._search.labels.states[self.finishes.parents[near]]
        most, cell = (
            len(walks) + _RIVALS,
            layout.network.lattice.spacing[: layout.network.problem.grid.ndim].max(),
        )

        def differ(one: np.ndarray, other: np.ndarray) -> bool:
            stops = [
                layout.sites[nodes][layout.sites[nodes] != NOWHERE].tolist() for nodes in (one, other)
            ]
            far = max(_APART * cell, layout.network.reach * cell)
            return [*dict.fromkeys(stops[0])] != [*dict.fromkeys(stops[1])] or apart(
                layout.points[one], layout.points[other]
            ) > far

        for finish in near[np.sort(np.unique(approaches, return_index=True)[1])][: _WALKS * rivals]:
            walk = self._walk(finish)
            if len(walks) < most and all(differ(walk[0], other[0]) for other in walks):
                walks.append(walk)
        return [self._route(*walk) for walk in walks]
