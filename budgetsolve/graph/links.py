"""The places at which a path may stop or end, and the moves that tie them and any start to a graph.

The *nodes* are the graph's vertices, and then those stops.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.graph.arcs import Graph
from budgetsolve.graph.lattice import Lattice
from budgetsolve.graph.ways import Ways
from budgetsolve.model.problem import Problem
from budgetsolve.model.sampling import exits_at

_HALVINGS = 24  # of a cell, to find a region's edge in it
RIM_RANGE = 1.8  # in cells: a region's edge has a point in every cell, so none is sought from afar
_FEW_POINTS = 8
_PEERS = 16  # a point is joined straight to so many of the nearest, which the lattice only nearly does
_POINTS_AT_ONCE = 1 << 16


class Links(NamedTuple):
    """Moves off the lattice's arcs. One to a stop includes the cost of stopping."""

    tails: np.ndarray  # int64: a node, or the number of a start
    heads: np.ndarray  # int64: a node
    shapes: np.ndarray
    settings: np.ndarray
    costs: np.ndarray  # float64 (links, columns)

    def only(self, rows: np.ndarray) -> "Links":
        return Links(*(part[rows] for part in self))

    def reversed(self) -> "Links":
        return self._replace(tails=self.heads, heads=self.tails)


class Stops(NamedTuple):
    """The problem's points come first, in their own order, and then places in its regions."""

    points: np.ndarray
    sites: np.ndarray
    tolls: np.ndarray  # (stops, columns)


def joined(*parts: Links) -> Links:
    return Links(*map(np.concatenate, zip(*parts, strict=True)))


def in_place(tails: np.ndarray, heads: np.ndarray, costs: np.ndarray) -> Links:
    """Links between nodes at one place."""
    return Links(tails, heads, 0 * tails, 0 * tails, costs)


def on_regions(static: Problem, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a point's number and the site of a region that it is in."""
    rows, regions = np.nonzero(np.isfinite(exits_at(static.cost_model, points)).all(axis=2))
    return rows, len(static.target_points) + regions


def _rims(
    static: Problem, lattice: Lattice, cells: np.ndarray, sites: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Where the lattice's lines leave the regions, and which, given the lattice's sites in each."""
    span, parts = lattice.size, []
    held = np.sort(sites * span + cells)
    for step in np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)]):
        index = lattice.indices(cells) + step
        beside = sites * span + index @ lattice.strides
        rows = np.flatnonzero(
            ((index >= 0) & (index < lattice.counts)).all(axis=1) & ~np.isin(beside, held)
        )
        parts.append((lattice.points(cells[rows]), lattice.points(beside[rows] % span), sites[rows]))
    inside, outside, sites = map(np.concatenate, zip(*parts, strict=True))
    where = np.arange(len(sites)), sites - len(static.target_points)
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        is_on = np.isfinite(exits_at(static.cost_model, middle)[where]).all(axis=1, keepdims=True)
        inside, outside = np.where(is_on, middle, inside), np.where(is_on, outside, middle)
    return inside, sites


def point_range(ways: Ways, reach: int) -> float:
    """From how many cells away one of the problem's points is gone to directly.

    No arc lies in a narrow cone, but where the cones are the same everywhere, one move does.
    """
    everywhere = ways.tacks.needed and ways.tacks.uniform
    return np.inf if everywhere and len(ways.problem.target_points) <= _FEW_POINTS else 2.0 * reach


def _near(
    lattice: Lattice, graph: Graph, points: np.ndarray, radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a point's number and a vertex within so many cells."""
    if radius == np.inf:
        return np.divmod(np.arange(len(points) * len(graph.sites)), len(graph.sites))
    which, sites = lattice.around(points, radius)
    vertices = graph.find(sites)
    return which[vertices >= 0], vertices[vertices >= 0]


def to_vertices(ways: Ways, lattice: Lattice, graph: Graph, starts: np.ndarray, radius: float) -> Links:
    """The moves from some starts to the vertices within so many cells."""
    which, vertices = _near(lattice, graph, starts, radius)
    pairs, *moves = ways.all_ways(starts[which], lattice.points(graph.sites[vertices]))
    return Links(which[pairs], vertices[pairs], *moves)


def to_stops(ways: Ways, starts: np.ndarray, stops: Stops, spacing: np.ndarray, radius: float) -> Links:
    """The moves from some starts straight to the nearest of some stops, if within so many cells.

    Their heads are the numbers of those stops.
    """
    starts_, ends = starts / spacing, stops.points / spacing
    if len(ends) > _PEERS and len(starts):
        from scipy.spatial import KDTree

        nearest = KDTree(ends).query(starts_, _PEERS, distance_upper_bound=radius)[1]
        tails, ranks = np.nonzero(nearest < len(ends))
        heads = nearest[tails, ranks]
    else:
        tails, heads = np.nonzero(((starts_[:, None] - ends) ** 2).sum(axis=2) <= radius**2)
    pairs, shapes, settings, costs = ways.all_ways(starts[tails], stops.points[heads])
    return Links(tails[pairs], heads[pairs], shapes, settings, costs + stops.tolls[heads[pairs]])


def stops_at(ways: Ways, points: np.ndarray, sites: np.ndarray) -> Stops:
    return Stops(points, sites, ways.tolls(sites, points))


def arrivals_of(ways: Ways, lattice: Lattice, graph: Graph, reach: int) -> tuple[Stops, Links, int]:
    """The stops, the links from vertices to them, and how many of them lie at the problem's points."""
    static, given = ways.static, ways.problem.target_points
    rows, sites = on_regions(static, given)  # a point inside a region is a stop of that region too
    groups: list[tuple] = [
        (given, np.arange(len(given)), point_range(ways, reach)),
        (given[rows], sites, RIM_RANGE),
    ]
    vertices, hubs = np.empty(0, int), len(given) + len(rows)
    if len(static.cost_model.program.exits):
        found = []
        for first in range(0, len(graph.sites), _POINTS_AT_ONCE):
            rows, sites = on_regions(
                static, lattice.points(graph.sites[first : first + _POINTS_AT_ONCE])
            )
            found.append((first + rows, sites))
        vertices, sites = map(np.concatenate, zip(*found, strict=True))
        corners, own = on_regions(static, static.corners)
        groups += [
            (*_rims(static, lattice, graph.sites[vertices], sites), RIM_RANGE),
            (static.corners[corners], own, RIM_RANGE),
            (lattice.points(graph.sites[vertices]), sites, 0.0),
        ]
    stops = stops_at(ways, *(np.concatenate([group[part] for group in groups]) for part in range(2)))
    node, parts = len(graph.sites), []
    for points, _, radius in groups:
        if radius:
            which, tails = _near(lattice, graph, points, radius)
            pairs, *moves = ways.all_ways(lattice.points(graph.sites[tails]), points[which])
            parts.append(Links(tails[pairs], node + which[pairs], *moves))
        else:
            parts.append(
                in_place(
                    vertices, node + np.arange(len(points)), 0 * stops.tolls[node - len(graph.sites) :]
                )
            )
        node += len(points)
    links = joined(*parts)
    return stops, links._replace(costs=links.costs + stops.tolls[links.heads - len(graph.sites)]), hubs
