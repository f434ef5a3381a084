"""A problem solved by labels: values at any start, and the fields that a result holds.

With a clock the labels are those of the least that each move ever costs, so they are lower bounds.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Protocol

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.graph.arcs import graph_on, kinds_for
from budgetsolve.graph.lattice import Lattice
from budgetsolve.graph.links import Links, in_place, joined, point_range, stops_at, to_stops
from budgetsolve.graph.network import Network
from budgetsolve.graph.ways import Ways
from budgetsolve.model.problem import Problem
from budgetsolve.schemes.interface import BOUND, ESTIMATE, Arrays
from budgetsolve.schemes.labels.binned_fronts import BinnedFronts
from budgetsolve.schemes.labels.listed_fronts import ListedFronts
from budgetsolve.schemes.labels.openings import Opening, openings
from budgetsolve.search.proposer import Ground, Searcher

# A start is joined to the vertices within so many cells, or if none leads on, within an arc's reach.
_NEARBY, _NEARBY_WITH_STOPS = 1.6, 2.3
_STARTS_A_TASK = 4096


class StoredFronts(Protocol):
    """The Pareto front of each node, for one leg. `left` has a row of budgets for each node."""

    def is_reached(self, nodes: np.ndarray) -> np.ndarray: ...

    def cheapest(self, nodes: np.ndarray, left: np.ndarray) -> np.ndarray:
        """The least primary cost; inf where the budgets do not do."""

    def best_for(self, cost: int, nodes: np.ndarray, left: np.ndarray) -> np.ndarray:
        """Every cost along the path with the least of one. Only tanks may be limited."""

    def labels_at(self, nodes: np.ndarray, traded: int) -> tuple[np.ndarray, np.ndarray]:
        """All labels: their nodes' places in that list, and rows of the cost and the least budgets."""


def stored_network(problem: Problem, static: Arrays) -> Network:
    ways, reach = Ways(problem), int(static["reach"][0])
    lines = tuple(static[f"lines_{axis}"] for axis in "xyz")
    lattice = Lattice(static["refine"], lines, static["moved_sites"], static["moved_points"])
    graph = graph_on(lattice, kinds_for(ways, reach), np.arange(lattice.size), static["arcs"])
    return Network(ways, lattice, reach, graph)


class LabelField:
    """w and the minimal feasible level at the grid's nodes."""

    def __init__(self, problem: Problem, vertices: np.ndarray, fronts: StoredFronts) -> None:
        self._vertices, self._fronts = vertices, fronts
        self._axes = [np.linspace(0, budget.maximum or 0, budget.nodes) for budget in problem.budgets]

    def _least(self, nodes: slice, column: int) -> np.ndarray:
        """The least of one column of the labels, over the nodes of the budgets after it."""
        vertices, axes = self._vertices[nodes], self._axes[column:]
        places, rows = self._fronts.labels_at(vertices, 1 + len(self._axes))
        cells = [
            np.searchsorted(axis, spent) for axis, spent in zip(axes, rows.T[column + 1 :], strict=True)
        ]
        least = np.full((*(len(axis) + 1 for axis in axes), len(vertices)), np.inf)
        np.minimum.at(
            least.reshape(-1), np.ravel_multi_index((*cells, places), least.shape), rows[:, column]
        )
        for axis in range(len(axes)):
            lines = least.swapaxes(0, axis)
            for index in range(1, len(lines)):
                np.minimum(lines[index], lines[index - 1], out=lines[index])
        return least[(slice(-1),) * len(axes)]

    def dense(self, first: slice, nodes: slice, pool: ThreadPool) -> np.ndarray:
        if len(self._axes) > 1:
            return self._least(nodes, 0)[first].astype(np.float32)
        vertices, budgets = self._vertices[nodes], self._axes[0][first]
        values = self._fronts.cheapest(
            np.repeat(vertices, len(budgets)), np.tile(budgets, len(vertices))[:, None]
        )
        return values.reshape(len(vertices), -1).T.astype(np.float32, order="C")

    def feasible_level(self, nodes: slice, pool: ThreadPool) -> np.ndarray:
        if len(self._axes) > 1:
            return self._least(nodes, 1)
        vertices = self._vertices[nodes]
        return self._fronts.best_for(1, vertices, np.full((len(vertices), 1), np.inf))[:, 1]


class LabelSolution:
    def __init__(self, problem: Problem, static: Arrays, layers: list[Arrays]) -> None:
        self.problem, self._static, self._layers = problem, static, layers
        self.network = network = stored_network(problem, static)
        self.legs: list[StoredFronts]
        if problem.mission is None:
            axes = np.array(layers[0]["axes"][0]) if layers else np.empty((0, 2))
            labels = layers[0]["labels"] if layers else np.empty((0, 0, 0, 0), np.float32)
            self.legs = [BinnedFronts(axes, static["vertex_optima"], labels)]
        else:
            self.legs = [
                ListedFronts(np.asarray(it["first"][0]), np.asarray(it["costs"][0]))
                for it in layers[::-1]
            ]
        # From origins, a tank's labels say what is missing on arrival, and only a full one can be read.
        self._full = problem.tanks if problem.from_origins else []
        self.worth = BOUND if problem.clock or self._full else ESTIMATE
        self._vertices = network.lattice.of_nodes(np.arange(problem.grid.size))
        self.field = (
            LabelField(problem, self._vertices, self.legs[0])
            if problem.budgets and not self._full
            else None
        )
        self._ground = Ground(
            problem, network, lambda leg, nodes, left: self.legs[leg].cheapest(nodes, left)
        )
        self._tanks = np.full(len(problem.budgets), np.inf)
        self._tanks[problem.tanks] = [problem.budgets[tank].maximum for tank in problem.tanks]

    def leaving(self, depart: float) -> "LabelSolution":
        return self

    def proposer(self, start: np.ndarray, pool: ThreadPool) -> Searcher:
        return Searcher(self._ground, start, pool)

    @cached_property
    def static(self) -> Arrays:
        """With stops, the optima depend on the tanks, and only the traded costs have any."""
        if self.problem.mission is None:
            return self._static
        budgets, vertices, layer = len(self.problem.budgets), self._vertices, self._layers[-1]
        unlimited = np.full((len(vertices), budgets), np.inf)
        optima = np.stack(
            [self.legs[0].best_for(cost, vertices, unlimited).T for cost in range(1 + budgets)]
        )
        if "targets" not in layer:  # format 2 holds them only as a field
            return self._static | {"optima": optima}
        targets = np.append(layer["targets"][0], -1)[
            np.where(optima[0, 0] < np.inf, layer["first"][0][vertices], -1)
        ]
        return self._static | {"optima": optima, "target": targets.astype(np.int32)}

    def arrivals(self) -> np.ndarray | None:
        clock, found = self.problem.clock, self._static.get("arrivals")
        return None if clock is None or found is None else np.where(found <= clock.span, found, np.inf)

    def _first_moves(self, starts: np.ndarray) -> Links:
        """A start on a vertex stays there. One with no way on nearby looks further."""
        problem, network, lattice = self.problem, self.network, self.network.lattice
        sites = lattice.nearest(starts) @ lattice.strides
        on_vertex = abs(lattice.points(sites) - starts).max(axis=1) <= problem.cost_model.touch
        rows, lost = np.flatnonzero(on_vertex), np.flatnonzero(~on_vertex)
        points = stops_at(network.ways, problem.target_points, np.arange(len(problem.target_points)))
        direct = to_stops(
            network.ways, starts[lost], points, lattice.spacing, point_range(network.ways, network.reach)
        )
        parts = [
            in_place(rows, sites[rows], np.zeros((len(rows), network.ways.columns))),
            direct._replace(tails=lost[direct.tails], heads=network.vertices + direct.heads),
        ]
        for radius in (_NEARBY_WITH_STOPS if problem.mission else _NEARBY, 2.0 * network.reach):
            links = network.to_vertices(starts[lost], radius)
            parts.append(links._replace(tails=lost[links.tails]))
            lost = np.delete(lost, links.tails[self.legs[0].is_reached(links.heads)])
        return joined(*parts)

    def _ways(
        self, starts: np.ndarray, budgets: np.ndarray
    ) -> Iterator[tuple[Opening, Links, StoredFronts, np.ndarray]]:
        """Each opening, with the moves after it, the fronts that they join, and the budgets left."""
        problem, tanks, costs = self.problem, self._tanks, len(self.problem.costs)
        held, budgets = np.clip(starts, 0, problem.cost_model.extent), np.minimum(budgets, tanks)
        inside = abs(held - starts).max(axis=1) <= problem.cost_model.touch
        every, budgets[:, self._full] = self._first_moves(held), tanks[self._full]
        for opening in openings(self.network.ways, held):
            fronts: StoredFronts
            if opening.leg < len(self.legs):
                links, fronts = opening.links(every), self.legs[opening.leg]
            else:  # the path has ended, which is as if it joined one label that costs nothing
                links = in_place(np.arange(len(opening.rows)), 0 * opening.rows, 0 * opening.tolls)
                fronts = ListedFronts(np.arange(2), np.zeros((1, costs), np.float32))
            links = links.only(inside[opening.rows[links.tails]])
            left = (
                opening.left(budgets, tanks)[links.tails] * (1 + 1e-9)
                - links.costs[:, 1 : 1 + len(tanks)]
            )
            for column, tank in enumerate(problem.signed, costs):
                gained = np.minimum(
                    left[:, tank] + links.costs[:, column], tanks[tank] - links.costs[:, 1 + tank]
                )
                left[:, tank] = np.where(left[:, tank] < 0, -1, gained)
            yield opening, links, fronts, left

    def values(
        self,
        points: np.ndarray,
        budgets: np.ndarray,
        pool: ThreadPool,
        departs: np.ndarray | None = None,
    ) -> np.ndarray:
        budgets = np.reshape(budgets, (len(points), len(self.problem.budgets)))
        values = np.full(len(points), np.inf)

        def answer(start: int, stop: int) -> None:
            for opening, links, fronts, left in self._ways(points[start:stop], budgets[start:stop]):
                paid = opening.tolls[links.tails, 0] + links.costs[:, 0]
                np.minimum.at(
                    values, start + opening.rows[links.tails], paid + fronts.cheapest(links.heads, left)
                )

        pool.split(answer, len(points), _STARTS_A_TASK)
        return values

    def at_nodes(self, budgets: np.ndarray) -> np.ndarray:
        left = np.tile(budgets, (len(self._vertices), 1))
        left[:, self._full] = np.inf
        return self.legs[0].cheapest(self._vertices, left)

    def static_costs(self, starts: np.ndarray, departs: np.ndarray | None = None) -> np.ndarray:
        points, costs = starts.reshape(-1, 3), len(self.problem.costs)
        best = np.full((len(points), costs, costs), np.inf)
        for start in range(0, len(points), _STARTS_A_TASK):
            some = points[start : start + _STARTS_A_TASK]
            for opening, links, fronts, left in self._ways(
                some, np.full((len(some), len(self._tanks)), np.inf)
            ):
                for cost in range(costs):
                    totals = opening.before(
                        links.tails, links.costs[:, :costs] + fronts.best_for(cost, links.heads, left)
                    )
                    rows = start + opening.rows[links.tails]
                    order = np.lexsort((*totals.T[::-1], totals[:, cost]))[::-1]
                    order = order[
                        (totals[order, cost] < best[rows[order], cost, cost])
                        & (totals[order, 0] < np.inf)
                    ]
                    best[rows[order], cost] = totals[order]  # the last, which is the best, stays
        return best.reshape(*starts.shape[:-1], costs, costs)
