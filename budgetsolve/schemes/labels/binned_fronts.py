"""Every vertex's Pareto front, as labels in bins of excess, and how to read it.

The excess of a label over budget i is what it spends of that budget less the least that would do, u_i.
Costs fall like the root of the excess, so bin k of an axis holds the excesses e with

    k <= scale * sqrt(e / (1 + squeeze * e)) < k + 1.

A squeeze widens the upper bins, so that a few reach the excesses that only rare starts can use.
"""

import math
from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, kernel

SCALE, SQUEEZE = range(2)
_ROUNDING = 1 + 2e-6  # what a long sum in float32 may have gained

# Between labels at most so many bins apart, a front is taken to run straight. A step of more than
# this share of the cost may be a jump, and only that much of it is taken early.
_NEIGHBOURLY, _GENTLE = 2, 0.04


class BinnedFronts(NamedTuple):
    """A vertex's labels are those in its bins, and the paths that are best for each cost alone."""

    axes: np.ndarray  # float64 (budgets, 2)
    optima: np.ndarray  # float64 (costs, vertices, costs): every cost along each one's best path
    # float32 (bins of the first budget, vertices, bins of the others, 1 + budgets): each cost's
    # excess over its own optimum; inf if the bin is empty. There may be no bins at all.
    labels: np.ndarray

    def is_reached(self, nodes: np.ndarray) -> np.ndarray:
        return self.optima[0, nodes, 0] < np.inf

    def cheapest(self, nodes: np.ndarray, left: np.ndarray) -> np.ndarray:
        """The nodes after the vertices are targets, where nothing is left to pay."""
        values, rows = (
            np.where((left >= 0).all(axis=1), 0.0, np.inf),
            np.flatnonzero(nodes < self.optima.shape[1]),
        )
        found = self.optima[0, nodes[rows], 0]
        if left.shape[1]:
            _read(self, nodes[rows].astype(np.int64), np.array(left[rows], float, order="C"), found)
        values[rows] = found
        return values

    def best_for(self, cost: int, nodes: np.ndarray, left: np.ndarray) -> np.ndarray:
        going = nodes < self.optima.shape[1]
        return np.where(going[:, None], self.optima[cost, nodes * going], 0.0)

    def labels_at(self, nodes: np.ndarray, traded: int) -> tuple[np.ndarray, np.ndarray]:
        binned = self.labels[:, nodes]
        outer, places, inner = np.nonzero(binned[..., 0] < np.inf)
        rows = binned[outer, places, inner].astype(float)
        rows += self.optima[range(traded), nodes[places, None], range(traded)]
        reached = np.flatnonzero(self.is_reached(nodes))
        rows = np.vstack([rows, *self.optima[:traded, nodes[reached], :traded]])
        rows[:, 1:] /= _ROUNDING
        return np.concatenate([places, np.tile(reached, traded)]), rows


def axes_for(bins: int, top: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Axes that end at the excesses `top`, and have most of their bins below `usual`."""
    squeeze = 1 / usual - 1 / top
    return np.column_stack([bins / np.sqrt(usual) * (1 - 1e-6), squeeze])


@inline
def _bin_of(fronts: BinnedFronts, excess: float) -> int:
    """Along the first budget. In spite of rounding, no label within that excess lies above it."""
    excess = min(excess, 1e100) * _ROUNDING
    position = fronts.axes[0, SCALE] * math.sqrt(excess / (1 + fronts.axes[0, SQUEEZE] * excess))
    return int(min(position * _ROUNDING, len(fronts.labels) - 1))


@inline
def _on_line(fronts: BinnedFronts, vertex: int, excess: float) -> float:
    """With one budget: the cheapest label within an excess, less part of the step to the next."""
    labels, top = fronts.labels, _bin_of(fronts, excess)
    below = top
    while below >= 0 and not labels[below, vertex, 0, 1] <= excess:
        below -= 1
    if below < 0:
        return np.inf
    floor = fronts.optima[0, vertex, 0]
    cost, spent = floor + labels[below, vertex, 0, 0], np.float64(labels[below, vertex, 0, 1])
    for above in range(below + 1, min(below + _NEIGHBOURLY, len(labels) - 1) + 1):
        if labels[above, vertex, 0, 0] < np.inf:
            step = min(cost - floor - labels[above, vertex, 0, 0], _GENTLE * abs(cost))
            return cost - step * (excess - spent) / (labels[above, vertex, 0, 1] - spent)
    return cost


@inline
def cheapest_within(fronts: BinnedFronts, vertex: int, budgets: np.ndarray) -> float:
    """The least primary cost from a vertex within some budgets. It never rises with any of them."""
    optima, labels, best = fronts.optima, fronts.labels, np.inf
    for own in range(1 + len(budgets)):
        fits = True
        for budget in range(len(budgets)):
            fits &= optima[own, vertex, 1 + budget] <= budgets[budget] * _ROUNDING
        if fits and own == 0:
            return optima[0, vertex, 0]
        if fits:
            best = min(best, optima[own, vertex, 0])
    excess = budgets[0] * _ROUNDING - optima[1, vertex, 1]
    if not excess >= 0:
        return best
    if len(budgets) == 1:
        return min(best, _on_line(fronts, vertex, min(excess, 1e100)))
    for outer in range(_bin_of(fronts, excess) + 1):
        for inner in range(labels.shape[2]):
            cost = optima[0, vertex, 0] + labels[outer, vertex, inner, 0]
            if cost < best:
                fits = True
                for budget in range(len(budgets)):
                    spent = (
                        optima[1 + budget, vertex, 1 + budget] + labels[outer, vertex, inner, 1 + budget]
                    )
                    fits &= spent <= budgets[budget] * _ROUNDING
                best = cost if fits else best
    return best


@kernel
def _read(fronts: BinnedFronts, vertices: np.ndarray, budgets: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(vertices)):
        out[row] = cheapest_within(fronts, vertices[row], budgets[row])
