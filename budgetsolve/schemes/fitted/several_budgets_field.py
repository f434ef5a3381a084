"""w with several budgets. Each must reach the layer before it, read at the budgets after it."""

import math
from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, int64, kernel
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.discretisation.mesh import lattice_for
from budgetsolve.discretisation.stencil import Lattice, Stencil, locate, on_vertex
from budgetsolve.model.problem import Problem
from budgetsolve.schemes.fitted.envelope import Reader, first_layer, later_layer, reader_for
from budgetsolve.schemes.fitted.layers import Layers, descend, layers_of
from budgetsolve.schemes.fitted.levels import COUNT, maxima
from budgetsolve.schemes.fitted.one_budget_field import (
    FORGIVEN,
    budget_nodes,
    excess_and_shortfall,
    optimum_at,
    slack_from,
    without_weightless,
)
from budgetsolve.schemes.interface import Arrays, Places

_VALUES_A_TASK = 1 << 18


class _Solved(NamedTuple):
    lattice: Lattice
    optima: np.ndarray
    layers: Layers


@inline
def _is_slack(optima: np.ndarray, stencil: Stencil, budgets: np.ndarray) -> bool:
    slack = True
    for budget in range(len(budgets)):
        slack &= budgets[budget] >= slack_from(optima, stencil, budget + 1)
    return slack


@kernel
def _look_up(
    solved: _Solved, reader: Reader, places: Places, budgets: np.ndarray, out: np.ndarray
) -> None:
    """As the march reads its feet: quickly, and with a shortfall to steer by."""
    (lattice, optima, layers), count = solved, budgets.shape[1]
    for place in range(len(budgets)):
        stencil = locate(lattice, places.points, places.vertices, place)
        least = optimum_at(lattice, optima, count, stencil)[0]
        if least < np.inf:
            (value, correction), shortfall = optimum_at(lattice, optima, int64(0), stencil), 0.0
            if not _is_slack(optima, stencil, budgets[place]):
                for depth in range(count):
                    budget, top = budgets[place, count - 1 - depth], int(layers.axes[depth, COUNT]) - 1
                    excess, lacking = excess_and_shortfall(budget, least, reader.maxima[depth])
                    least = descend(layers, reader.entries, stencil, depth, excess, top)
                    shortfall += lacking
                value = max(value, least - correction)
            out[0, place], out[1, place] = value, shortfall


@kernel
def _read(solved: _Solved, reader: Reader, places: Places, budgets: np.ndarray, out: np.ndarray) -> None:
    """`out` holds ceilings, and gets w; or inf, where a cheap bound is not below the ceiling."""
    (lattice, optima, layers), count = solved, budgets.shape[1]
    for place in range(len(budgets)):
        stencil, ceiling = locate(lattice, places.points, places.vertices, place), out[place]
        least, out[place] = optimum_at(lattice, optima, count, stencil)[0], np.inf
        best, correction = optimum_at(lattice, optima, int64(0), stencil)
        if not (least < np.inf and best < ceiling):
            continue
        if _is_slack(optima, without_weightless(stencil), budgets[place]):
            out[place] = best
            continue
        asked = reader.budgets[:, 0]
        for depth in range(count):
            asked[depth] = budgets[place, count - 1 - depth]
        fits = asked[0] >= FORGIVEN * least
        if fits:
            excess = min(max(asked[0] - least, 0.0), 1e300)
            fits = asked[1] >= FORGIVEN * first_layer(layers.knots, without_weightless(stencil), excess)
        for near in (True, False):
            for depth in range(1, count):
                if fits:
                    later_layer(layers, reader, stencil, least, depth, near)
                    found = reader.values[0, 0]
                    if depth + 1 < count:
                        fits = asked[depth + 1] >= FORGIVEN * found
                    else:
                        fits = found - correction < ceiling
        if fits:
            out[place] = max(best, reader.values[0, 0] - correction)


@kernel
def _fill(
    solved: _Solved, reader: Reader, depth: int, first: int, least: np.ndarray, out: np.ndarray
) -> None:
    """A layer at the nodes from `first` on: `out` is (nodes, outer budgets' combinations, innermost).

    It is infinite where the innermost does not reach `least`, which is the layer before.
    """
    count, budgets = len(reader.counts), reader.budgets[depth]
    for row in range(len(out)):
        stencil, last = on_vertex(first + row, int64(1)), solved.optima[count, count, first + row]
        values = reader.values[0]
        if depth and last * FORGIVEN <= reader.maxima[0]:
            later_layer(solved.layers, reader, stencil, last, depth, np.bool_(False))  # type: ignore[arg-type]
        for column in range(out.shape[2] if depth == 0 and last < np.inf else 0):
            values[column] = first_layer(solved.layers.knots, stencil, max(budgets[column] - last, 0.0))
        for outer in range(out.shape[1]):
            found, needed = values[outer * out.shape[2] :], FORGIVEN * least[row, outer]
            for column in range(out.shape[2]):
                out[row, outer, column] = found[column] if budgets[column] >= needed else np.inf


@kernel
def _transpose(rows: np.ndarray, start: int, stop: int, out: np.ndarray) -> None:
    """numpy's is several times slower when the rows are few."""
    for column in range(start, stop):
        for row in range(len(rows)):
            out[column, row] = rows[row, column]


class SeveralBudgetsField:
    def __init__(self, problem: Problem, static: Arrays, layers: list[Arrays]) -> None:
        self._problem, self._maxima = problem, maxima(problem)
        lattice = lattice_for(problem.grid, static["cells"])
        self._solved = _Solved(lattice, static["optima"], layers_of(problem, static, layers))

    def _single_reader(self) -> Reader:
        return reader_for(self._solved.layers, self._maxima, [np.zeros(1)] * len(self._maxima))

    def lookup(self, places: Places, budgets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        out = np.full((2, len(budgets)), np.inf)
        _look_up(self._solved, self._single_reader(), places, budgets, out)
        return out[0], out[1]

    def totals(
        self, places: Places, budgets: np.ndarray, costs: np.ndarray, sources: np.ndarray
    ) -> np.ndarray:
        """Reading is dear. So each source's likeliest place is read first, as a ceiling for the rest."""
        values, shortfalls = self.lookup(places, budgets)
        order = np.lexsort((costs + values, shortfalls, sources))
        _, firsts, groups = np.unique(sources[order], return_index=True, return_inverse=True)
        totals, reader = np.full(len(costs), np.inf), self._single_reader()
        for rows in (firsts, np.delete(np.arange(len(order)), firsts)):
            chosen = order[rows]
            out = totals[order[firsts]][groups[rows]] - costs[chosen]
            _read(self._solved, reader, Places(*(part[chosen] for part in places)), budgets[chosen], out)
            totals[chosen] = costs[chosen] + out
        return totals

    def _layer(self, axes: list[np.ndarray], nodes: range, depth: int) -> np.ndarray:
        """A layer (nodes, its budgets from the last inwards), or u_r for the depth -1.

        It is infinite where the budgets do not reach the layer before.
        """
        if depth < 0:
            return self._solved.optima[len(axes), len(axes), nodes.start : nodes.stop]
        least = self._layer(axes, nodes, depth - 1)
        out = np.empty((*least.shape, len(axes[-1 - depth])))
        reader, flat = reader_for(self._solved.layers, self._maxima, axes), least.reshape(len(nodes), -1)
        _fill(self._solved, reader, depth, nodes.start, flat, out.reshape(*flat.shape, -1))
        return out

    def _on_grid(self, axes: list[np.ndarray], nodes: slice, depth: int, pool: ThreadPool) -> np.ndarray:
        """w, or the layer before it, as (nodes, its budgets in the problem's order)."""
        span, own = range(self._problem.grid.size)[nodes], axes[-1 - depth :]
        is_w = len(own) == len(axes)
        out = np.empty((len(span), *map(len, own)), np.float32 if is_w else np.float64)

        def fill(start: int, stop: int) -> None:
            part = span[start:stop]
            values = self._layer(axes, part, depth)
            # The unconstrained path: its costs from that of this layer on, and where it fits.
            cost, *spent = self._solved.optima[0, len(axes) - len(own) : len(axes) + 1][:, part]
            for row, block in enumerate(values):
                if is_w:
                    np.maximum(block, cost[row], out=block)
                fits = [
                    np.searchsorted(axis, FORGIVEN * used[row])
                    for axis, used in zip(own, spent, strict=True)
                ]
                slack = block[tuple(slice(first, None) for first in reversed(fits))]
                np.minimum(slack, cost[row], out=slack)
            out[start:stop] = np.moveaxis(values.T, -1, 0)

        pool.split(fill, len(span), _VALUES_A_TASK // math.prod(map(len, own)) + 1)
        return out

    def dense(self, first: slice, nodes: slice, pool: ThreadPool) -> np.ndarray:
        firsts, *later = budget_nodes(self._problem)
        w = self._on_grid([firsts[first], *later], nodes, len(later), pool)
        rows = w.reshape(len(w), -1)
        out = np.empty(rows.shape[::-1], np.float32)
        pool.split(
            lambda start, stop: _transpose(rows, start, stop, out),
            len(out),
            _VALUES_A_TASK // len(w) + 1,
        )
        return out.reshape(*w.shape[1:], len(w))

    def feasible_level(self, nodes: slice, pool: ThreadPool) -> np.ndarray:
        axes = budget_nodes(self._problem)
        return np.moveaxis(self._on_grid(axes, nodes, len(axes) - 2, pool), 0, -1)
