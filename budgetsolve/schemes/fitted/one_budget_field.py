"""w from the finished layers: at any place and budgets, and on the grid of the result."""

import numpy as np

from budgetsolve.compiled.jit import inline, inner, int64, kernel
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.discretisation.mesh import lattice_for
from budgetsolve.discretisation.stencil import (
    Lattice,
    Stencil,
    corner,
    locate,
    on_vertex,
    with_correction,
)
from budgetsolve.model.problem import Problem
from budgetsolve.schemes.fitted.envelope import first_layer
from budgetsolve.schemes.fitted.knots import Knots, knots_of
from budgetsolve.schemes.fitted.levels import maxima
from budgetsolve.schemes.interface import Arrays, Places

FORGIVEN = 1 - 2e-7  # a budget may be short by what tables of float32 have lost
# Along one family of paths, what they spend varies across a cell about as the least budget does. Where
# it varies this many times as much, the corners' paths go different ways.
_ONE_FAMILY = 3
_NODES_A_TASK = 4096


@inline
def excess_and_shortfall(budget: float, least: float, maximum: float) -> tuple[float, float]:
    """What a budget has to spare, and what it lacks as a part of its maximum."""
    lacking = least * FORGIVEN - budget
    return min(max(budget - least, 0.0), 1e300), lacking / max(maximum, 1e-300) if lacking > 0 else 0.0


@inner
def optimum_at(lattice: Lattice, optima: np.ndarray, cost: int, stencil: Stencil) -> tuple[float, float]:
    """u_i at a place, and the curvature correction in that."""
    value, correction = with_correction(lattice, optima[cost], cost, stencil, np.inf)
    return value - correction, correction


@inner
def slack_from(optima: np.ndarray, stencil: Stencil, cost: int) -> float:
    """The budget that covers the unconstrained path; all of them, where the corners' differ."""
    spent, least, base = optima[0, cost], optima[cost, cost], stencil.base
    mean, most, spent_range, least_range = 0.0, -np.inf, 0.0, 0.0
    for which in range(stencil.corners):
        vertex, weight = corner(stencil, which)
        mean, most = mean + weight * spent[vertex], max(most, spent[vertex])
        spent_range = max(spent_range, abs(spent[vertex] - spent[base]))
        least_range = max(least_range, abs(least[vertex] - least[base]))
    one_family = spent_range <= _ONE_FAMILY * least_range
    return FORGIVEN * (mean if one_family else most)


@inline
def without_weightless(stencil: Stencil) -> Stencil:
    """On a cell's face, the corners off it must not count in a maximum."""
    base, east, north, up = stencil.base, stencil.east, stencil.north, stencil.up
    base += (
        east * (stencil.fx > FORGIVEN) + north * (stencil.fy > FORGIVEN) + up * (stencil.fz > FORGIVEN)
    )
    east *= 1 - FORGIVEN < stencil.fx <= FORGIVEN
    north *= 1 - FORGIVEN < stencil.fy <= FORGIVEN
    up *= 1 - FORGIVEN < stencil.fz <= FORGIVEN
    return Stencil(stencil.corners, base, east, north, up, stencil.fx, stencil.fy, stencil.fz)


@kernel
def _look_up(
    lattice: Lattice, optima: np.ndarray, knots: Knots, maximum: float, places: Places,
    budgets: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    for place in range(len(budgets)):
        stencil, budget = locate(lattice, places.points, places.vertices, place), budgets[place, 0]
        least = optimum_at(lattice, optima, int64(1), stencil)[0]
        if least < np.inf:
            value, correction = optimum_at(lattice, optima, int64(0), stencil)
            excess, out[1, place] = excess_and_shortfall(budget, least, maximum)
            stencil = without_weightless(stencil)
            if budget < slack_from(optima, stencil, int64(1)):
                value = max(value, first_layer(knots, stencil, excess) - correction)
            out[0, place] = value


@kernel
def _fill(optima: np.ndarray, knots: Knots, budgets: np.ndarray, first: int, out: np.ndarray) -> None:
    """The same at the nodes from `first` on, for every budget: `out` is (budgets, nodes)."""
    for row, budget in enumerate(budgets):
        for column in range(out.shape[1]):
            node, value = first + column, np.inf
            if budget >= FORGIVEN * optima[0, 1, node]:
                value = optima[0, 0, node]
            elif budget >= FORGIVEN * optima[1, 1, node]:
                excess = max(budget - optima[1, 1, node], 0.0)
                value = max(optima[0, 0, node], first_layer(knots, on_vertex(node, int64(1)), excess))
            out[row, column] = value


def budget_nodes(problem: Problem) -> list[np.ndarray]:
    return [
        np.linspace(0, maximum, budget.nodes)
        for maximum, budget in zip(maxima(problem), problem.budgets, strict=True)
    ]


class OneBudgetField:
    def __init__(self, problem: Problem, static: Arrays, layers: list[Arrays]) -> None:
        self._problem, self._optima = problem, static["optima"]
        self._lattice = lattice_for(problem.grid, static["cells"])
        self._knots = knots_of(problem, layers[0]["axes"][0, -1], layers[0]["knots"], static["per_cell"])

    def lookup(self, places: Places, budgets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        out = np.full((2, len(budgets)), np.inf)
        _look_up(
            self._lattice, self._optima, self._knots, maxima(self._problem)[0], places, budgets, out
        )
        return out[0], out[1]

    def totals(
        self, places: Places, budgets: np.ndarray, costs: np.ndarray, sources: np.ndarray
    ) -> np.ndarray:
        values, shortfalls = self.lookup(places, budgets)
        return np.where(shortfalls == 0, costs + values, np.inf)

    def dense(self, first: slice, nodes: slice, pool: ThreadPool) -> np.ndarray:
        budgets, span = (
            budget_nodes(self._problem)[0][first].copy(),
            range(self._problem.grid.size)[nodes],
        )
        out = np.empty((len(budgets), len(span)), np.float32)

        def fill(start: int, stop: int) -> None:
            block = np.empty((len(budgets), stop - start), np.float32)
            _fill(self._optima, self._knots, budgets, span.start + start, block)
            out[:, start:stop] = block

        pool.split(fill, len(span), _NODES_A_TASK)
        return out

    def feasible_level(self, nodes: slice, pool: ThreadPool) -> np.ndarray:
        return self._optima[1, 1, : self._problem.grid.size][nodes]
