"""The moves from any places at any times, priced."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from budgetsolve.model.dynamics import LOOSE, Dynamics
from budgetsolve.model.problem import Problem
from budgetsolve.schemes.clock.actions import ANYWHERE, ARRIVAL, COSTS, EXIT, table_for
from budgetsolve.schemes.clock.slices import Slices
from budgetsolve.schemes.clock.stepping import Departures, block_for, check_moves, price_moves
from budgetsolve.schemes.interface import Arrays

_CORNERS, _LANDINGS = 6, 10  # the most that a place has hops and exits to
_CORNER_REACH, _EXIT_REACH = 1.5, 2.5  # in steps
_HALVINGS = 40  # of a cell, to find a target's edge
_MOST_PAIRS = 1 << 22  # of places whose distances are compared one by one
_MOST_PARTS = 8


class Tracks(NamedTuple):
    table: np.ndarray  # float64 (sources, moves, columns)
    aims: np.ndarray  # int32 (sources, tracks)


class Surroundings(NamedTuple):
    """For each source, numbers of vertices, landings and a target; -1 for none."""

    hops: np.ndarray  # (sources, hops)
    landings: np.ndarray  # (sources, landings)
    target: np.ndarray  # (sources): the target that it is on


def find_landings(problem: Problem) -> Arrays:
    """The places at which paths of the field end: target points, and points on regions' edges."""
    dynamics, grid, count = Dynamics(problem, LOOSE), problem.grid, len(problem.target_points)
    points, targets = [problem.target_points], [np.arange(count)]

    def on_target(places: np.ndarray, target: int) -> np.ndarray:
        return dynamics.tolls(places, 0.0)[:, target, 0] < np.inf

    for target in range(count, len(dynamics.clock.tolls)):
        nodes = grid.node_points(np.arange(grid.size))
        inside, index = on_target(nodes, target), np.arange(grid.size).reshape(grid.shape)
        lines = [np.moveaxis(index, axis, 0) for axis in range(grid.ndim)]
        low = np.concatenate([line[:-1].ravel() for line in lines])
        high = np.concatenate([line[1:].ravel() for line in lines])
        low, high = (ends[inside[low] != inside[high]] for ends in (low, high))
        on, off = nodes[np.where(inside[low], low, high)], nodes[np.where(inside[low], high, low)]
        for _ in range(_HALVINGS):
            middle = (on + off) / 2
            found = on_target(middle, target)[:, None]
            on, off = np.where(found, middle, on), np.where(found, off, middle)
        points.append(np.concatenate([on, problem.corners[on_target(problem.corners, target)]]))
        targets.append(np.full(len(points[-1]), target))
    return {"landings": np.concatenate(points), "landing_targets": np.concatenate(targets)}


def nearest(points: np.ndarray, others: np.ndarray, count: int, radius: float) -> np.ndarray:
    """The numbers (points, up to count) of the nearest others within a radius, or -1."""
    count = min(count, len(others))
    if len(points) * len(others) > _MOST_PAIRS:
        from scipy.spatial import KDTree

        found = KDTree(others).query(points, range(1, count + 1), distance_upper_bound=radius)[1]
        return np.where(found < len(others), found, -1)
    squares = sum((points[:, None, axis] - others[:, axis]) ** 2 for axis in range(3))
    found = np.argsort(squares, axis=1, kind="stable")[:, :count]
    return np.where(np.take_along_axis(np.asarray(squares), found, 1) <= radius**2, found, -1)


class Stepper:
    """Vertices are the grid's nodes, then the corners, then the target points.

    From origins, time runs backwards, and a path that reaches an origin early waits there.
    """

    def __init__(self, problem: Problem, static: Arrays) -> None:
        self.problem, grid = problem, problem.grid
        self.dynamics = Dynamics(problem, LOOSE, problem.from_origins)
        self.clock = self.dynamics.clock
        self.landings, self.landing_targets = static["landings"], static["landing_targets"]
        self.spacing = np.array((*grid.spacing, 1.0, 1.0)[:3])
        self._extras = np.concatenate([problem.corners, problem.target_points])
        self.vertices = grid.size + len(self._extras)
        radius = 1 if grid.ndim == 3 else 2
        self._offsets = np.array(list(itertools.product(range(-radius, radius + 1), repeat=grid.ndim)))
        self.table = table_for(problem, 2 + len(self._offsets) + _CORNERS + _LANDINGS)
        # At least one sample in each cell of a raster.
        finest = (problem.cost_model.program.lattices[:, 3:] * self.spacing)[:, : grid.ndim].max(
            initial=0
        )
        self._parts = int(np.clip(math.ceil(self.clock.reach * finest), 2, _MOST_PARTS))

    def points_of(self, vertices: np.ndarray) -> np.ndarray:
        size = self.problem.grid.size
        points = self.problem.grid.node_points(np.clip(vertices, 0, size - 1))
        points[vertices >= size] = self._extras[vertices[vertices >= size] - size]
        return points

    def landings_near(self, points: np.ndarray, count: int = _LANDINGS) -> np.ndarray:
        radius = _EXIT_REACH * self.clock.reach
        return nearest(points / self.spacing, self.landings / self.spacing, count, radius)

    def corners_near(self, points: np.ndarray) -> np.ndarray:
        radius = _CORNER_REACH * self.clock.reach
        found = nearest(points / self.spacing, self._extras / self.spacing, _CORNERS, radius)
        return np.where(found < 0, -1, found + self.problem.grid.size)

    def nodes_near(self, points: np.ndarray) -> np.ndarray:
        grid = self.problem.grid
        index = np.rint(points / self.spacing).astype(int)[:, None, : grid.ndim] + self._offsets
        flat = index @ np.cumprod([1, *grid.nodes[:-1]])
        return np.where(((index >= 0) & (index < grid.nodes)).all(axis=2), flat, -1)

    def target_at(self, points: np.ndarray, times: np.ndarray | float) -> np.ndarray:
        """The target with the least exit cost among those that each point is on, or -1."""
        tolls = self.dynamics.tolls(points, times)[:, :, 0]
        return np.where(tolls.min(axis=1) < np.inf, tolls.argmin(axis=1), -1)

    def moves_from(self, slices: Slices, points: np.ndarray, times: np.ndarray) -> Tracks:
        """Every move from places that are not vertices. Steps and waits end on a slice."""
        clock = self.clock
        ends = clock.span - np.maximum(np.floor((clock.span - times) / clock.step - 0.5), 0) * clock.step
        hops = np.hstack([self.nodes_near(points), self.corners_near(points)])
        around = Surroundings(hops, self.landings_near(points), self.target_at(points, times))
        durations = np.where(ends - times > self.dynamics.instant, ends - times, 0.0)
        return self.moves(slices, points, times, durations, np.zeros(len(points)), around)

    def moves(
        self,
        slices: Slices,
        points: np.ndarray,
        times: np.ndarray,
        durations: np.ndarray,
        clearances: np.ndarray,
        around: Surroundings,
    ) -> Tracks:
        """`clearances` are the cells that a move from each point can cover and meet nothing."""
        dynamics, settings, headings = self.dynamics, self.table.settings, len(self.table.headings)
        hops = around.hops[:, (around.hops >= 0).any(axis=0)]
        ends, targets = self._exits(points, around)
        aims = np.hstack([np.full((len(points), headings + 1), ANYWHERE), hops, EXIT - targets])
        table = np.empty((len(points), aims.shape[1] * len(settings), COSTS + len(self.problem.costs)))
        tracks = table.reshape(*aims.shape, len(settings), -1)

        aimed_at = self.points_of(hops.ravel()).reshape(*hops.shape, 3)
        aimed_at[hops < 0] = np.nan
        departures = Departures(np.array(points), np.array(times), np.array(durations), aimed_at)
        moving, block = dynamics.moving, block_for(dynamics.moving)
        price_moves(moving, dynamics.dial, self.table, block, departures, self._parts, table)
        priced = headings + 1 + hops.shape[1]
        doubtful = np.zeros((len(points), priced * len(settings)), bool)
        check_moves(moving, slices, departures, np.array(clearances), table, doubtful)

        tracks[:, priced:, :, ARRIVAL] = np.inf
        tracks[:, priced:, :, :ARRIVAL] = ends[:, :, None]
        exits = np.repeat(targets >= 0, len(settings), axis=1)
        source, move = np.nonzero(np.hstack([doubtful, exits]))
        if len(source):
            controls = settings[move % len(settings)]
            legs = dynamics.travel(
                points[source], table[source, move, :ARRIVAL], times[source], controls
            )
            arrivals, target = times[source] + legs[:, -1], EXIT - aims[source, move // len(settings)]
            done = np.flatnonzero((target >= 0) & (arrivals < np.inf))
            legs[done, :-1] += self.paid_on_arrival(
                table[source[done], move[done], :ARRIVAL], arrivals[done], target[done], controls[done]
            )
            table[source, move, ARRIVAL] = np.where(legs[:, 0] < np.inf, arrivals, np.inf)
            table[source, move, COSTS:] = legs[:, :-1]

        places, starts, lengths = (
            np.repeat(a, len(settings), axis=0) for a in (points, times, durations)
        )
        waits = dynamics.wait(places, starts, lengths, np.tile(settings, (len(points), 1)))
        arrivals = np.where((waits[:, 0] < np.inf) & (lengths > 0), starts + lengths, np.inf)
        tracks[:, headings] = np.column_stack([places, arrivals, waits[:, :-1]]).reshape(
            len(points), len(settings), -1
        )
        return Tracks(table, aims.astype(np.int32))

    def _exits(self, points: np.ndarray, around: Surroundings) -> tuple[np.ndarray, np.ndarray]:
        """The ends (sources, exits, 3) and the targets of the exits that any source has."""
        ends = np.concatenate([self.landings[around.landings], points[:, None]], axis=1)
        targets = np.where(around.landings >= 0, self.landing_targets[around.landings], -1)
        targets = np.column_stack([targets, around.target])
        used = (targets >= 0).any(axis=0)
        return ends[:, used], targets[:, used]

    def paid_on_arrival(
        self, points: np.ndarray, times: np.ndarray, targets: np.ndarray, controls: np.ndarray
    ) -> np.ndarray:
        """Exit costs (points, costs), and at an origin those of the wait there."""
        clock, rows = self.clock, np.arange(len(points))
        if not self.problem.from_origins:
            return self.dynamics.tolls(points, times)[rows, targets]
        early = np.maximum(clock.span - times, 0)
        waits = self.dynamics.wait(points, times, early, controls, stride=clock.span / 4)[:, :-1]
        # Where an origin cannot be held, less than a step is made up for by moving.
        brief = np.isinf(waits[:, 0]) & (early <= clock.step)
        waits[brief] = early[brief, None] * clock.typical[:-1] / clock.typical[-1]
        return self.dynamics.tolls(points, clock.span)[rows, targets] + waits
