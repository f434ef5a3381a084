"""The ways to go from one point to another nearby, and what they cost.

With a clock, a cost here is the least that it comes to at any time, as far as some instants show. So it
is a lower bound, and a search prices the move again when it knows the time.
"""

import itertools
from collections.abc import Callable, Iterator
from enum import IntEnum

import numpy as np

from budgetsolve.graph.resolution import settings_count
from budgetsolve.graph.tacks import Tacks
from budgetsolve.graph.turning import clearance
from budgetsolve.model.instants import instants_of, sampled_times
from budgetsolve.model.integrate import ROUGH
from budgetsolve.model.pricing import TIME, Pricer
from budgetsolve.model.problem import DURATION, Problem
from budgetsolve.model.sampling import segment_costs

# No component is 0 or a simple multiple of another, so a bow leaves every line and face of a lattice.
_ASKEW = np.array([0.8, 0.53, 0.29])
_UNSAMPLED = 0.05  # the share of a cost's range through time that is taken to lie below the samples


class Shape(IntEnum):
    """A move along a cell's edge is bowed to one side, so that it is in one cell from end to end."""

    STRAIGHT = 0
    BOWED_UP = 1
    BOWED_DOWN = 2
    TACKING = 3


def _lower_bound(samples: Iterator[np.ndarray], gains: slice) -> np.ndarray:
    """From rows of columns at several instants: the least that is drawn, and the most that is gained."""
    least, most = next(samples), None
    for sample in samples:
        most = np.where(least < np.inf, least, 0) if most is None else most
        least, most = np.minimum(least, sample), np.maximum(most, np.where(sample < np.inf, sample, 0))
    if most is not None:
        legal = least[:, 0] < np.inf
        below = least[legal] - _UNSAMPLED * np.maximum(most[legal] - least[legal], 0)
        least[legal] = np.maximum(below, np.minimum(least[legal], least[legal] / 2))
        least[legal, gains] = most[legal, gains]
    return least


class Ways:
    """A move has a start, an end, a `Shape` and a row of `settings`.

    Its columns are those of a `Pricer`, but without a clock they lack the time.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.pricer, self._instants = problem, Pricer(problem), instants_of(problem)
        self.static = self._instants[0]  # its geometry serves for all
        self.columns = self.pricer.columns - (problem.clock is None)
        count = settings_count(problem)
        values = [
            np.geomspace(high, low, count) if 0 < high <= 10 * low else np.linspace(high, low, count)
            for low, high in problem.control_ranges
        ]
        self.settings = np.array(list(itertools.product(*values)))
        self.tacks = Tacks(self.static, self.legs, self.columns)
        self._bow, self._gains = clearance(problem), slice(len(problem.costs), self.pricer.columns - 1)

    def legs(self, starts: np.ndarray, ends: np.ndarray, settings: np.ndarray) -> np.ndarray:
        """The costs of straight legs; inf where they are illegal."""
        stride = 2 * max(self.problem.grid.spacing)
        controls = self.settings[settings] if self.problem.controls else None
        models = (instant.cost_model for instant in self._instants)
        costs = (segment_costs(model, starts, ends, controls, stride, ROUGH) for model in models)
        return _lower_bound(costs, self._gains)[:, : self.columns]

    def tolls(self, sites: np.ndarray, points: np.ndarray) -> np.ndarray:
        """What a stop costs at each site, with the time that it takes."""
        pricer, durations = self.pricer, self.problem.sites.timing[sites, DURATION]

        def at(time: float) -> np.ndarray:
            stay = pricer.waits(points, time, durations, sites)[0]
            stay[stay[:, 0] == np.inf] = 0  # an obstacle that passes
            stay[:, TIME] = durations
            return pricer.tolls(sites, points, time) + stay

        return _lower_bound(map(at, sampled_times(self.problem)), self._gains)[:, : self.columns]

    def costs(
        self, starts: np.ndarray, ends: np.ndarray, shape: Shape, settings: np.ndarray
    ) -> np.ndarray:
        if shape == Shape.STRAIGHT:
            return self.legs(starts, ends, settings)
        if shape == Shape.TACKING:
            return self.tacks.between(starts, ends, settings).costs
        bends = self._bends(starts, ends, np.array(shape))
        return self.legs(starts, bends, settings) + self.legs(bends, ends, settings)

    def all_ways(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, ...]:
        """The legal moves between pairs of points: the pairs' numbers, shapes, settings and costs."""
        pairs, settings = np.divmod(np.arange(len(starts) * len(self.settings)), len(self.settings))
        parts = []
        for shape in [Shape.STRAIGHT] + [Shape.TACKING] * self.tacks.needed:
            costs = self.costs(starts[pairs], ends[pairs], shape, settings)
            legal = np.flatnonzero(costs[:, 0] < np.inf)
            parts.append((pairs[legal], np.full(len(legal), shape), settings[legal], costs[legal]))
        return tuple(map(np.concatenate, zip(*parts, strict=True)))

    def corners(
        self, starts: np.ndarray, ends: np.ndarray, shapes: np.ndarray, settings: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray, np.ndarray | int], np.ndarray]]:
        """How many legs each move has, and for some moves the point at which so many are done.

        Both are in the order of travel, which from origins runs against the graph's arcs.
        """
        back = self.problem.from_origins
        tails, heads = (ends, starts) if back else (starts, ends)
        outward, teeth = self._bends(tails, heads, shapes) - tails, np.ones(len(shapes), int)
        if len(tacking := np.flatnonzero(shapes == Shape.TACKING)):
            zigzags = self.tacks.between(tails[tacking], heads[tacking], settings[tacking])
            outward[tacking], teeth[tacking] = zigzags.first_legs, zigzags.teeth
        counts = np.where(shapes == Shape.STRAIGHT, 1, 2 * teeth)

        def corner(rows: np.ndarray, done: np.ndarray | int) -> np.ndarray:
            number = counts[rows] - done if back else done + 0 * rows
            along = tails[rows] + (number // 2 / teeth[rows])[:, None] * (heads[rows] - tails[rows])
            points = along + (number % 2)[:, None] * outward[rows]
            return np.where((number == counts[rows])[:, None], heads[rows], points)

        return counts, corner

    def _bends(self, starts: np.ndarray, ends: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        aside = _ASKEW * np.where(shapes == Shape.BOWED_UP, self._bow, -self._bow)[..., None]
        return np.clip((starts + ends) / 2 + aside, 0, self.problem.cost_model.extent)

    def without_idle_bows(
        self, starts: np.ndarray, ends: np.ndarray, shapes: np.ndarray, settings: np.ndarray
    ) -> np.ndarray:
        """The shapes, but straight where a bow changes no cost. Ends are in the order of travel."""
        rows = np.flatnonzero((shapes == Shape.BOWED_UP) | (shapes == Shape.BOWED_DOWN))
        tails, heads = (
            (ends[rows], starts[rows]) if self.problem.from_origins else (starts[rows], ends[rows])
        )
        straight, up, down = (
            self.costs(tails, heads, shape, settings[rows]) for shape in list(Shape)[:3]
        )
        same = [np.isclose(side, straight, rtol=0.02, atol=0) | np.isinf(side) for side in (up, down)]
        shapes = shapes.copy()
        shapes[rows[(same[0] & same[1] & (straight < np.inf)).all(axis=1)]] = Shape.STRAIGHT
        return shapes
