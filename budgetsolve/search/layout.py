"""A network with one start joined to it, laid out for a search in one direction."""

from functools import cached_property

import numpy as np

from budgetsolve.graph.arcs import Graph
from budgetsolve.graph.links import Links, in_place, joined, on_regions, stops_at
from budgetsolve.graph.network import Network
from budgetsolve.model.priced import least_waits
from budgetsolve.model.route import NOWHERE, Route
from budgetsolve.search.rounds import CLOSED, PASSABLE, Course

# Long arcs are there to hold a heading. A path bends more sharply than this only into an arc of at most
# so many cells, which costs it next to nothing and spares the search most of its work.
_BEND, _SHORT = np.radians(22), 2


def course_of(network: Network, graph: Graph, links: Links, points: np.ndarray) -> Course:
    """`links` are in the order of their tails, and `points` are those of the nodes."""
    steps, free = network.kinds.steps, network.ways.tacks.needed or network.problem.clock is not None
    short = (abs(steps).max(axis=1) <= _SHORT) | free
    headings = steps / np.linalg.norm(steps, axis=1, keepdims=True)
    allowed = np.vstack([short | (headings @ headings.T >= np.cos(_BEND)), short | True])
    following = np.column_stack([allowed.sum(axis=1), np.argsort(~allowed, axis=1, kind="stable")])
    is_open = np.zeros(len(points), bool)  # ground is open where every short arc is legal
    if not short.all() and (
        network.reach > _SHORT + 1 or not len(network.problem.cost_model.program.lattices)
    ):
        is_open[: network.vertices] = graph.costs[:, 0, short].max(axis=1) < np.inf
    first = np.searchsorted(links.tails, np.arange(len(points) + 1))
    moves = np.vstack([steps * network.lattice.spacing, points[links.heads] - points[links.tails]])
    return Course(
        graph, first, links.heads.astype(np.int64), links.costs.astype(np.float32, order="C"),
        int(np.diff(first).max()), np.linalg.norm(moves, axis=1).astype(np.float32),
        following.astype(np.int32), is_open,
    )  # fmt: skip


class Layout:
    """Its nodes are the network's, then a stop for each region that holds the start, then the start.

    A search runs from the start to the targets. But a clock and a tank are known only where a journey
    begins, so with origins they make it run *against* the network, from the origins to the start.
    """

    def __init__(self, network: Network, start: np.ndarray) -> None:
        self.network, problem = network, network.problem
        self.against = problem.from_origins and bool(problem.clock or problem.tanks)
        rows, sites = on_regions(network.ways.static, start[None])
        here = stops_at(network.ways, start[None][rows], sites)
        self.points = np.vstack([network.points, here.points, start])
        self.sites = np.concatenate(
            [np.full(network.vertices, NOWHERE), network.stops.sites, sites, [NOWHERE]]
        )
        self.tolls = np.vstack([network.stops.tolls, here.tolls])  # of the stops
        self.bounds: dict[tuple, np.ndarray] = {}  # those that have been worked out
        self.start, self.layers = len(self.points) - 1, problem.sites.leg_count
        own = np.arange(len(network.points), len(self.points))
        leaving = joined(
            network.to_vertices(start[None], 2.0 * network.reach), network.to_hubs(start[None])
        )
        tails, heads = np.nonzero(own[:, None] != own[:-1])
        parts = [leaving._replace(tails=leaving.tails + node) for node in own]
        links = joined(network.links, *parts, in_place(own[tails], own[heads], here.tolls[heads]))
        links = links.reversed() if self.against else links
        self.links = links.only(np.argsort(links.tails, kind="stable"))
        legs, self.fills = (
            np.where(self.sites == NOWHERE, -1, part[self.sites])
            for part in (problem.sites.legs, problem.sites.fills)
        )
        self.ends, self.seeds = np.where(legs < 0, PASSABLE, legs), np.array([self.start])
        self.ends[self.start] = CLOSED
        if self.against:
            self.ends, self.seeds = (
                np.where(legs < 0, PASSABLE, self.layers - 2 - legs),
                np.flatnonzero(legs == self.layers - 1),
            )
            self.ends[self.seeds], self.ends[self.start] = CLOSED, self.layers - 1

    @cached_property
    def course(self) -> Course:
        graph = self.network.back if self.against else self.network.graph
        return course_of(self.network, graph, self.links, self.points)

    @property
    def back(self) -> Graph:
        """The course's graph, reversed."""
        return self.network.graph if self.against else self.network.back

    def kinds_of(self, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shapes and the settings of some of the course's moves."""
        shapes, settings = self._kinds
        return shapes[moves], settings[moves]

    @cached_property
    def _kinds(self) -> tuple[np.ndarray, np.ndarray]:
        kinds, links = self.network.kinds, self.links
        return np.append(kinds.shapes, links.shapes), np.append(kinds.settings, links.settings)

    def route(self, nodes: np.ndarray, moves: np.ndarray, waits: np.ndarray, depart: float) -> Route:
        """The route by some moves between nodes, in the order of the search, with a wait at each."""
        network, ways = self.network, self.network.ways
        if network.problem.from_origins and not self.against:
            nodes, moves, waits = nodes[::-1], moves[::-1], waits[::-1]
        starts, ends, (shapes, settings) = (
            self.points[nodes[:-1]],
            self.points[nodes[1:]],
            self.kinds_of(moves),
        )
        if len(charging := np.flatnonzero(nodes[:-1] == nodes[1:])):
            waits[charging] += network.charging_times(starts[charging])
        counts, corner = ways.corners(
            starts, ends, ways.without_idle_bows(starts, ends, shapes, settings), settings
        )
        rows, reached = np.repeat(np.arange(len(moves)), counts), np.append(0, np.cumsum(counts))
        points = np.vstack([starts[:1], corner(rows, np.arange(len(rows)) - reached[rows] + 1)])
        route = Route(
            points, ways.settings[settings[rows]], np.zeros(len(rows), bool),
            np.full(len(points), NOWHERE), np.zeros(len(points)), depart,
        )  # fmt: skip
        route.sites[reached], route.waits[reached] = self.sites[nodes], waits
        np.maximum(route.waits, least_waits(network.problem, route), out=route.waits)
        return route.without_repeats()
