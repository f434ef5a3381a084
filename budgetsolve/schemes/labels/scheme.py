"""The label scheme, as the pipeline sees it.

Without stops, one layer holds the labels in bins. With them, each leg is a layer, from the last back.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.graph.network import Network
from budgetsolve.graph.resolution import Resolution, resolution_of
from budgetsolve.graph.shortest import shortest_paths
from budgetsolve.model.problem import Problem
from budgetsolve.schemes.interface import Arrays, March
from budgetsolve.schemes.labels.listed_fronts import ListedFronts, search_leg
from budgetsolve.schemes.labels.march import LabelMarch
from budgetsolve.schemes.labels.solution import LabelSolution, stored_network


@dataclass
class _LegMarch:
    search: Callable[[], Arrays]
    count: int = 1
    window: int = 0

    def advance(self, index: int) -> Arrays:
        return self.search()

    def restore(self, index: int, arrays: Arrays) -> None:
        """No slice depends on another."""


class LabelSolver:
    def __init__(self, problem: Problem, pool: ThreadPool, resolution: Resolution | None = None) -> None:
        self._problem, self._pool = problem, pool
        self._resolution = resolution or resolution_of(problem)
        self._network: Network | None = None

    def warm_up(self) -> None:
        problem, ndim = self._problem, self._problem.grid.ndim
        tiny = replace(
            problem,
            grid=replace(problem.grid, nodes=(2,) * ndim),
            budgets=tuple(replace(budget, maximum=budget.maximum or 1.0) for budget in problem.budgets),
            solver=replace(problem.solver, levels=2),
        )
        solver, layers = LabelSolver(tiny, self._pool, Resolution((1,) * ndim, 1)), list[Arrays]()
        static = solver.static_fields()
        for _ in range(problem.sites.leg_count if problem.mission or problem.budgets else 0):
            layers.append(
                {name: it[None] for name, it in solver.march(tiny, static, layers).advance(0).items()}
            )
        LabelSolution(tiny, static, layers).at_nodes(np.ones(len(problem.budgets)))

    def static_fields(self) -> Arrays:
        """With stops, only the graph: the optima depend on the tanks, and so come from the labels."""
        problem, costs = self._problem, len(self._problem.costs)
        self._network = network = Network.over(problem, self._resolution, self._pool)
        lattice = network.lattice
        stored = {
            "arcs": network.graph.costs,
            "refine": lattice.refine,
            **{f"lines_{axis}": line for axis, line in zip("xyz", lattice.lines, strict=True)},
            "moved_sites": lattice.moved_sites,
            "moved_points": lattice.moved_points,
            "reach": np.array([network.reach]),
        }
        if problem.mission:
            return stored
        back, exits, halt = network.back, network.exits, self._pool.halt
        trees = self._pool.map(
            lambda row: shortest_paths(back, exits, row, halt), np.eye(network.ways.columns)
        )
        optima = np.stack([tree.totals[:, :costs] for tree in trees[:costs]])
        for cost in range(costs):  # a tie-break may have cost a tree a trace of its own cost
            np.maximum(optima[:, :, cost], optima[cost, :, cost].copy(), out=optima[:, :, cost])
        nodes = lattice.of_nodes(np.arange(problem.grid.size))
        targets = np.append(network.stops.sites[network.arrivals.heads - network.vertices], -1)
        return stored | {
            "optima": optima[:, nodes].transpose(0, 2, 1),
            "target": targets[trees[0].exits[nodes]].astype(np.int32),
            "vertex_optima": optima,
            **({"arrivals": trees[-1].totals[nodes, -1]} if problem.clock else {}),
        }

    def march(self, problem: Problem, static: Arrays, layers: list[Arrays]) -> March:
        network = self._network = self._network or stored_network(problem, static)
        if not problem.mission:
            self._network = None
            return LabelMarch(problem, network.back, network.exits, static["vertex_optima"], self._pool)

        def search() -> Arrays:
            later = None
            if layers:
                first, costs, targets = (
                    np.asarray(layers[-1][it][0]) for it in ("first", "costs", "targets")
                )
                later = ListedFronts(first, costs), targets
            fronts, targets = search_leg(
                network, problem.sites.leg_count - 1 - len(layers), later, self._pool
            )
            return fronts._asdict() | {"targets": targets}

        return _LegMarch(search)
