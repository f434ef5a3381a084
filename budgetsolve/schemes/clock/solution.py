"""A solved problem with a clock: values at any start, departure and budgets."""

import copy
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.model.problem import Problem
from budgetsolve.schemes.choice import calls_for_tacks
from budgetsolve.schemes.clock.actions import ANYWHERE, ARRIVAL, COSTS, EXIT
from budgetsolve.schemes.clock.moves import Stepper
from budgetsolve.schemes.clock.sizes import MOVES_AT_ONCE
from budgetsolve.schemes.clock.slices import LATENESS, OPTIMA, look_up, new_taps, slices_of
from budgetsolve.schemes.interface import ESTIMATE, ROUGH, Arrays
from budgetsolve.search.proposer import Ground, Searcher

BEST = math.nan  # in place of a departure: whichever is cheapest

_HALVINGS = 10  # of a step, to find the last instant at which budgets do
_TIE = 1e-4  # of departures whose values are this near, relatively, the earliest counts


class Outlook(NamedTuple):
    """What the field says of some states. All is infinite where it knows no way on."""

    lateness: np.ndarray
    optima: np.ndarray  # (states, cost minimised, cost)
    shortfall: np.ndarray  # of the budgets, as a sum of fractions of their maxima
    layers: np.ndarray  # (states, budgets): the last is w

    def value(self, cost: int | None) -> np.ndarray:
        """w, or if a cost is given its own optimum, whether or not it can be had."""
        if cost is None and self.layers.shape[1]:
            return self.layers[:, -1]
        return self.optima[:, cost or 0, cost or 0]

    def feasible(self, cost: int | None) -> np.ndarray:
        """`value`, but inf where it is too late, or for w where the budgets do not do."""
        enough = (self.shortfall == 0) | (cost is not None)
        return np.where((self.lateness <= 0) & enough, self.value(cost), np.inf)

    def take(self, rows: np.ndarray) -> "Outlook":
        return Outlook(*(part[rows] for part in self))


class Options(NamedTuple):
    """The possible moves from some states, and the outlook by way of each, its own costs included."""

    sources: np.ndarray
    tracks: np.ndarray
    controls: np.ndarray
    ends: np.ndarray
    arrivals: np.ndarray
    targets: np.ndarray  # negative unless it is an exit
    outlook: Outlook


def least_of(sources: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """For each source that has one, the row of its least finite score."""
    order = np.lexsort((scores, sources))
    firsts = order[np.diff(sources[order], prepend=-1) != 0]
    return firsts[scores[firsts] < np.inf]


class ClockSolution:
    """It answers for one local departure, at first 0; `leaving` gives the same for another.

    From origins, the field's time runs backwards from the end of the span. A path sets out at local
    time 0, and the instant that is chosen for it is that of its arrival.
    """

    def __init__(self, problem: Problem, static: Arrays, layers: list[Arrays]) -> None:
        self.problem, self._static = problem, static
        self.stepper = Stepper(problem, static)
        self.clock = self.stepper.clock
        self.slices = slices_of(problem, layers[0]["values"], layers[0]["marks"])
        self.depart, self._ground = 0.0, Ground(problem)

    def leaving(self, depart: float) -> "ClockSolution":
        other = copy.copy(self)
        other.depart = depart
        other.__dict__.pop("static", None)
        return other

    @property
    def instant(self) -> float:
        """The time at which the field is read, or BEST."""
        return BEST if self.problem.from_origins else self.depart

    @cached_property
    def static(self) -> Arrays:
        costs = range(len(self.problem.costs))
        optima = np.stack([self._optimum(*self._nodes(), cost) for cost in costs])
        return self._static | {"optima": np.ascontiguousarray(optima.transpose(0, 2, 1))}

    @property
    def field(self) -> "ClockSolution | None":
        return self if self.problem.budgets and not self.problem.from_origins else None

    @cached_property
    def worth(self) -> str:
        """Interpolation is first-order along a tack, and has no order at all on rough ground."""
        return ROUGH if calls_for_tacks(self.problem) else ESTIMATE

    def proposer(self, start: np.ndarray, pool: ThreadPool) -> Searcher:
        return Searcher(self._ground, start, pool)

    def look_up(
        self, points: np.ndarray, vertices: ArrayLike, times: ArrayLike, budgets: np.ndarray
    ) -> Outlook:
        """The field, interpolated at points, or at their vertices where those are not negative."""
        count, costs, slices = len(points), len(self.problem.costs), self.slices
        out = np.empty((count, OPTIMA + costs**2 + 1 + len(slices.maxima)))
        look_up(
            slices, new_taps(), np.empty((3, slices.values.shape[2]), np.float32),
            np.array(points, float, order="C"), np.full(count, vertices, np.int32),
            np.full(count, times, float), np.full((count, len(slices.maxima)), budgets, float), out,
        )  # fmt: skip
        optima, rest = out[:, OPTIMA : OPTIMA + costs**2], out[:, OPTIMA + costs**2 :]
        return Outlook(out[:, LATENESS], optima.reshape(count, costs, costs), rest[:, 0], rest[:, 1:])

    def options(self, points: np.ndarray, times: np.ndarray, budgets: np.ndarray) -> Options:
        table, aims = self.stepper.moves_from(self.slices, points, times)
        settings, count = self.stepper.table.settings, budgets.shape[1]
        sources, moves = np.nonzero(table[:, :, ARRIVAL] < np.inf)
        tracks, rows = moves // len(settings), table[sources, moves]
        aim, paid, arrivals = aims[sources, tracks], rows[:, COSTS:], rows[:, ARRIVAL]
        left, done = budgets[sources] - paid[:, 1 : 1 + count], aim <= EXIT
        outlook = self.look_up(rows[:, :ARRIVAL], np.maximum(aim, ANYWHERE), arrivals, left)
        outlook.lateness[done] = arrivals[done] - self.clock.span
        outlook.optima[done] = outlook.layers[done] = 0
        outlook.shortfall[done] = (np.maximum(-left[done], 0) / self.slices.maxima[::-1]).sum(axis=1)
        outlook.optima[...] += paid[:, None]
        outlook.layers[...] += paid[:, :count][:, ::-1]
        controls = settings[moves % len(settings)]
        return Options(sources, tracks, controls, rows[:, :ARRIVAL], arrivals, EXIT - aim, outlook)

    def values(
        self, points: np.ndarray, budgets: np.ndarray, pool: ThreadPool, departs: ArrayLike | None = None
    ) -> np.ndarray:
        """w for each point, row of budgets and departure; inf if they do not do."""
        times = self._instants(len(points), departs)
        budgets = np.reshape(budgets, (len(points), len(self.problem.budgets)))

        def part(first: int, stop: int) -> np.ndarray:
            rows = slice(first, stop)
            return self.outlook(points[rows], ANYWHERE, times[rows], budgets[rows], None).feasible(None)

        return np.concatenate([np.empty(0), *pool.split(part, len(points), MOVES_AT_ONCE // 8)])

    def at_nodes(self, budgets: np.ndarray) -> np.ndarray:
        points, vertices = self._nodes()
        rows, times = np.tile(budgets, (len(points), 1)), np.full(len(points), self.instant)
        return self.outlook(points, vertices, times, rows, None).feasible(None)

    def static_costs(self, starts: np.ndarray, departs: ArrayLike | None = None) -> np.ndarray:
        points, costs = starts.reshape(-1, 3), len(self.problem.costs)
        optima = np.stack(
            [self._optimum(points, ANYWHERE, cost, departs) for cost in range(costs)], axis=1
        )
        return optima.reshape(*starts.shape[:-1], costs, costs)

    def arrivals(self) -> np.ndarray:
        """The local time at which a path from each node, or to it, can end; inf if after the span."""
        (points, vertices), span = self._nodes(), self.clock.span
        if not self.problem.from_origins:
            lateness = self.look_up(points, vertices, self.depart, self.slices.maxima).lateness
            return np.where(lateness <= 0, span + lateness, np.inf)
        found, before = np.full(len(points), np.inf), np.full(len(points), np.inf)
        for index, values in enumerate(self.slices.values):
            lateness = values[: len(points), LATENESS]
            first = (lateness <= 0) & (found == np.inf)
            found[first] = (
                index - lateness[first] / (lateness[first] - before[first])
            ) * self.clock.step
            before = lateness
        return found

    def dense(self, first: slice, nodes: slice, pool: ThreadPool) -> np.ndarray:
        axes = [np.linspace(0, budget.maximum or 0, budget.nodes) for budget in self.problem.budgets]
        return self._tabulated([axes[0][first], *axes[1:]], nodes, least=False).astype(np.float32)

    def feasible_level(self, nodes: slice, pool: ThreadPool) -> np.ndarray:
        axes = [np.linspace(0, budget.maximum or 0, budget.nodes) for budget in self.problem.budgets]
        return self._tabulated([np.array([np.inf]), *axes[1:]], nodes, least=True)[0]

    def _tabulated(self, axes: list[np.ndarray], nodes: slice, least: bool) -> np.ndarray:
        """w, or the least first budget, at all combinations of budgets: (budgets..., nodes)."""
        vertices = np.arange(self.problem.grid.size)[nodes]
        points, found = (
            self.problem.grid.node_points(vertices),
            np.empty((*map(len, axes), len(vertices))),
        )
        for index in np.ndindex(*found.shape[:-1]):
            budgets = np.array([axis[at] for axis, at in zip(axes, index, strict=True)])
            outlook = self.look_up(points, vertices, self.depart, budgets)
            found[index] = values = outlook.feasible(None)
            if least:
                level = outlook.layers[:, -2] if len(axes) > 1 else outlook.value(1)
                found[index] = np.where(values < np.inf, level, np.inf)
        return found

    def _instants(self, count: int, departs: ArrayLike | None) -> np.ndarray:
        given = departs is not None and not self.problem.from_origins
        return np.full(count, departs if given else self.instant, float)

    def _nodes(self) -> tuple[np.ndarray, np.ndarray]:
        vertices = np.arange(self.problem.grid.size)
        return self.problem.grid.node_points(vertices), vertices

    def _optimum(
        self, points: np.ndarray, vertices: ArrayLike, cost: int, departs: ArrayLike | None = None
    ) -> np.ndarray:
        budgets = np.full((len(points), len(self.problem.budgets)), np.inf)
        outlook = self.outlook(points, vertices, self._instants(len(points), departs), budgets, cost)
        return np.where(outlook.lateness[:, None] <= 0, outlook.optima[:, cost], np.inf)

    def outlook(
        self,
        points: np.ndarray,
        vertices: ArrayLike,
        times: np.ndarray,
        budgets: np.ndarray,
        cost: int | None,
    ) -> Outlook:
        """The field at states whose times may be BEST, for w or for a cost's own optimum.

        Between vertices, beside a wall or a target, it is by way of the best single move.
        """
        vertices, times, free = np.full(len(points), vertices), times.copy(), np.isnan(times)
        if free.any():
            times[free] = self.best_instants(points[free], vertices[free], budgets[free], cost)
        outlook = self.look_up(points, vertices, times, budgets)
        if self.problem.from_origins:
            self._sharpen(outlook, points, vertices, times, budgets)
        near = (self.stepper.landings_near(points, 1) >= 0).any(axis=1)
        awkward = np.flatnonzero((vertices < 0) & (near | np.isinf(outlook.lateness)))
        size = max(MOVES_AT_ONCE // len(self.stepper.table.beside), 1)
        for first in range(0, len(awkward), size):
            rows = awkward[first : first + size]
            options = self.options(points[rows], times[rows], budgets[rows])
            scores = options.outlook.feasible(cost)
            best = least_of(options.sources, scores)
            best = best[scores[best] < outlook.take(rows[options.sources[best]]).feasible(cost)]
            for whole, part in zip(outlook, options.outlook, strict=True):
                whole[rows[options.sources[best]]] = part[best]
        return outlook

    def _sharpen(
        self,
        outlook: Outlook,
        points: np.ndarray,
        vertices: np.ndarray,
        times: np.ndarray,
        budgets: np.ndarray,
    ) -> None:
        """The field has a kink at the earliest arrival. Beside it, carry on from the punctual side."""
        step, within = self.clock.step, times / self.clock.step % 1
        late, near, far = (
            self.look_up(points, vertices, np.maximum(times + (shift - within) * step, 0), budgets)
            for shift in (1, 0, -1)
        )
        rows = (
            (late.lateness > 0)
            & (outlook.lateness <= 0)
            & (far.lateness < near.lateness)
            & (times >= step)
        )
        for name in ("optima", "layers"):
            found, after, one, two = (getattr(it, name)[rows].T for it in (outlook, late, near, far))
            carried = np.maximum(one + within[rows] * (one - two), np.minimum(after, one))
            getattr(outlook, name)[rows] = np.minimum(found, carried).T

    def best_instants(
        self, points: np.ndarray, vertices: np.ndarray, budgets: np.ndarray, cost: int | None
    ) -> np.ndarray:
        """The time of the field at which each value is least. Ties go to the earliest in real time."""
        clock, count = self.clock, len(points)
        instants = np.linspace(0, clock.span, clock.steps + 1)[:: -1 if self.problem.from_origins else 1]
        best, least = np.full(count, instants[0]), np.full(count, np.inf)

        def offer(times: np.ndarray) -> np.ndarray:
            values = self.outlook(points, vertices, times, budgets, cost).feasible(cost)
            better = values + _TIE * np.abs(np.where(values < np.inf, values, 0)) < least
            best[better], least[better] = times[better], values[better]
            return values < np.inf

        for instant in instants:
            offer(np.full(count, instant))
        # The best may lie where the budgets, or the time, only just do.
        centre = best.copy()
        for side in (-1, 1):
            good, bad = centre, np.clip(centre + side * clock.step, 0, clock.span)
            for _ in range(_HALVINGS):
                middle = (good + bad) / 2
                feasible = offer(middle)
                good, bad = np.where(feasible, middle, good), np.where(feasible, bad, middle)
        return best
