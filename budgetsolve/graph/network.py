"""A graph together with where it lies, and its stops."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.graph.arcs import Graph, Kinds, kinds_for, price_graph, reversed_graph
from budgetsolve.graph.lattice import Lattice, lattice_for
from budgetsolve.graph.links import Links, Stops, arrivals_of, in_place, joined, to_stops, to_vertices
from budgetsolve.graph.resolution import Resolution
from budgetsolve.graph.shortest import Exits
from budgetsolve.graph.ways import Ways
from budgetsolve.model.problem import Problem

_OFF_A_RIM = 2.5  # cells: how far a path goes in one move from the rim of a region
_CHARGES = 64  # without a clock, a wait to charge is made of parts that each give this share of a tank


@dataclass(frozen=True)
class Network:
    """Its arcs and links run as the problem's cost model does: from origins, against the travel."""

    ways: Ways
    lattice: Lattice
    reach: int
    graph: Graph

    @classmethod
    def priced(
        cls, ways: Ways, lattice: Lattice, reach: int, sites: np.ndarray, pool: ThreadPool
    ) -> "Network":
        return cls(ways, lattice, reach, price_graph(ways, lattice, kinds_for(ways, reach), sites, pool))

    @classmethod
    def over(cls, problem: Problem, resolution: Resolution, pool: ThreadPool) -> "Network":
        """The whole of a problem's ground."""
        ways = Ways(problem)
        lattice = lattice_for(ways.static, resolution.refine)
        return cls.priced(ways, lattice, resolution.reach, np.arange(lattice.size), pool)

    @property
    def problem(self) -> Problem:
        return self.ways.problem

    @property
    def vertices(self) -> int:
        return len(self.graph.sites)

    @cached_property
    def kinds(self) -> Kinds:
        return kinds_for(self.ways, self.reach)

    @cached_property
    def back(self) -> Graph:
        return reversed_graph(self.ways, self.graph)

    @cached_property
    def _arrivals(self) -> tuple[Stops, Links, int]:
        return arrivals_of(self.ways, self.lattice, self.graph, self.reach)

    @property
    def stops(self) -> Stops:
        return self._arrivals[0]

    @property
    def arrivals(self) -> Links:
        return self._arrivals[1]

    @property
    def exits(self) -> Exits:
        """The same, for a problem whose only stops are its targets."""
        return Exits(self.arrivals.tails, self.arrivals.costs)

    @cached_property
    def points(self) -> np.ndarray:
        """Of the nodes."""
        return np.vstack([self.lattice.points(self.graph.sites), self.stops.points])

    def to_vertices(self, starts: np.ndarray, radius: float) -> Links:
        return to_vertices(self.ways, self.lattice, self.graph, starts, radius)

    def to_hubs(self, starts: np.ndarray) -> Links:
        """The moves from some starts straight to the stops at the problem's points."""
        hubs = Stops(*(part[: self._arrivals[2]] for part in self.stops))
        links = to_stops(self.ways, starts, hubs, self.lattice.spacing, np.inf)
        return links._replace(heads=self.vertices + links.heads)

    @cached_property
    def links(self) -> Links:
        """From a stop on a vertex a path returns to that vertex, and from any other to those around."""
        arrivals, sites, points = self.arrivals, self.problem.sites, self.points
        passed = self.vertices + np.flatnonzero(sites.legs[self.stops.sites] < sites.leg_count - 1)
        stays = arrivals.only(
            np.isin(arrivals.heads, passed)
            & (points[arrivals.tails] == points[arrivals.heads]).all(axis=1)
        )
        hubs = passed[passed < self.vertices + self._arrivals[2]]
        rims = np.setdiff1d(passed, np.concatenate([hubs, stays.heads]))
        parts = [arrivals, in_place(stays.heads, stays.tails, 0 * stays.costs), self._charges()]
        for tails, onward in (
            (hubs, self.to_vertices(points[hubs], self.reach + 0.5)),
            (hubs, self.to_hubs(points[hubs])),
            (rims, self.to_vertices(points[rims], _OFF_A_RIM)),
        ):
            onward = onward._replace(tails=tails[onward.tails])
            parts.append(onward.only(onward.tails != onward.heads))
        return joined(*parts)

    def charging_times(self, points: np.ndarray) -> np.ndarray:
        """The wait that a link from a vertex to itself stands for; inf if it gains nothing."""
        problem = self.problem
        gains = self.ways.pricer.waits(points, 0.0, 1.0)[0][:, len(problem.costs) : -1]
        shares = np.nan_to_num(gains, posinf=0) / [problem.budgets[it].maximum for it in problem.signed]
        with np.errstate(divide="ignore"):
            return 1 / (_CHARGES * shares.max(axis=1))

    def _charges(self) -> Links:
        """With a clock there are none, since any move may then begin with a wait."""
        vertices, costs = np.empty(0, int), np.empty((0, self.ways.columns))
        if self.problem.signed and self.problem.clock is None:
            times = self.charging_times(self.points[: self.vertices])
            vertices = np.flatnonzero(times < np.inf)
            costs = self.ways.pricer.waits(self.points[vertices], 0.0, times[vertices])[0][:, :-1]
        return in_place(vertices, vertices, costs)
