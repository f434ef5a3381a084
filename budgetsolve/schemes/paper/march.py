"""A layer of the paper's march, slice by slice. Only two slices are held."""

import math

import numpy as np
from scipy.ndimage import distance_transform_cdt

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.discretisation.masks import widened
from budgetsolve.discretisation.mesh import Mesh, lattice_for
from budgetsolve.discretisation.stencil import WALL
from budgetsolve.model.integrate import scratch_for
from budgetsolve.model.problem import Problem
from budgetsolve.schemes.interface import Arrays
from budgetsolve.schemes.paper.finishes import finishes
from budgetsolve.schemes.paper.headings import scanned_headings
from budgetsolve.schemes.paper.layer import COST, FLOOR, Layer, base_of, budget_widths
from budgetsolve.schemes.paper.limits import check_solvable, least_rates
from budgetsolve.schemes.paper.rays import Work
from budgetsolve.schemes.paper.slices import march_slice, set_lacks, strips_for

_PADDING = 16  # threads' working arrays must not share a cache line


def _clearance(problem: Problem, mesh: Mesh) -> np.ndarray:
    """From each node to the nearest cell with a wall in it, in cells along any axis."""
    beside_wall = widened((mesh.cells == WALL).reshape(problem.grid.shape), 0, 1)
    if not beside_wall.any():
        return np.full(problem.grid.size, sum(problem.grid.nodes), np.int32)
    return distance_transform_cdt(~beside_wall).astype(np.int32).ravel()


def _build_layer(
    algorithm: int, problem: Problem, mesh: Mesh, optima: np.ndarray, layers: list[Arrays]
) -> Layer:
    grid, primary = problem.grid, len(problem.budgets) - 1 - len(layers)
    rates = least_rates(problem)
    check_solvable(problem, rates)
    widths = budget_widths(problem)[primary:]
    counts = np.array([budget.nodes for budget in problem.budgets[primary:]], np.int64)
    strides = np.array([grid.size * math.prod(counts[later + 1 :]) for later in range(len(counts))])
    steps = np.minimum(widths[0] / rates[:, primary + 1] / min(grid.spacing), sum(grid.nodes))
    headings, spread = scanned_headings(problem)
    first_finish, finish_costs = finishes(problem, mesh.portals, steps)
    base = np.require(base_of(problem, optima, layers, slice(None)), np.float32, ["C", "W", "E"])
    return Layer(
        algorithm=algorithm,
        primary=primary,
        directional=bool(problem.directional),
        lattice=lattice_for(grid, mesh.cells),
        clearance=_clearance(problem, mesh),
        reach=2 * float(steps.max()) + 1,  # a rate may be lower between the nodes and headings
        rates=rates,
        headings=headings,
        spread=spread,
        counts=counts,
        widths=widths,
        strides=strides,
        base=base,
        slack=np.array(optima[primary, : rates.shape[1], : grid.size].T, np.float32, order="C"),
        first_finish=first_finish,
        finish_costs=finish_costs,
        states=np.empty((2 * len(base), base.shape[1] - 1), np.float32),
    )


def _work_for(problem: Problem, layer: Layer) -> Work:
    def padded(size: int, kind: type) -> np.ndarray:
        return np.zeros(size + 2 * _PADDING, kind)[_PADDING:-_PADDING]

    costs, budgets = layer.rates.shape[1], len(layer.counts)
    return Work(
        scratch=scratch_for(problem.cost_model),
        rates=padded(costs, np.float64),
        spent=padded(costs, np.float64),
        indices=padded(budgets, np.int64),
        offsets=padded(2**budgets, np.int64),
        weights=padded(2**budgets, np.float64),
    )


class PaperMarch:
    """The last layer's slices hold `w` alone. Earlier ones hold their whole `states`."""

    window = 1

    def __init__(
        self,
        algorithm: int,
        problem: Problem,
        mesh: Mesh,
        static: Arrays,
        layers: list[Arrays],
        pool: ThreadPool,
    ) -> None:
        self._layer = layer = _build_layer(algorithm, problem, mesh, static["optima"], layers)
        self._cost_model, self._pool = problem.cost_model, pool
        self._works = [_work_for(problem, layer) for _ in range(pool.threads)]
        self._shape = (*layer.counts[1:], problem.grid.size)
        self.count = int(layer.counts[0])
        self._states(-1)[:, COST:] = layer.base[:, FLOOR:]
        set_lacks(layer, -1)

    def _states(self, index: int) -> np.ndarray:
        return np.split(self._layer.states, 2)[index % 2]

    def advance(self, index: int) -> Arrays:
        layer, strips = self._layer, strips_for(self._layer, self._pool.halt)
        w = np.empty(len(layer.base), np.float32)
        self._pool.map(
            lambda work: march_slice(layer, self._cost_model, work, strips, int(index), w), self._works
        )
        if layer.primary == 0:
            return {"w": w.reshape(self._shape)}
        return {"states": self._states(index).reshape(*self._shape, -1).copy()}

    def restore(self, index: int, arrays: Arrays) -> None:
        states = self._states(index)
        if self._layer.primary == 0:
            w = arrays["w"].ravel()
            states[:, COST] = np.where(w < np.inf, w, self._layer.base[:, FLOOR])
            set_lacks(self._layer, int(index))
        else:
            states[:] = arrays["states"].reshape(states.shape)
