"""The search from the targets to every vertex, one slice of bins at a time."""

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.graph.arcs import Graph
from budgetsolve.graph.resolution import bin_count
from budgetsolve.graph.shortest import Exits
from budgetsolve.model.problem import Problem
from budgetsolve.schemes.interface import Arrays
from budgetsolve.schemes.labels.binned_fronts import SCALE, SQUEEZE, axes_for
from budgetsolve.schemes.labels.bins import Binning, BinSearch

_GAIN = 2.0**-10
_TILT = 4.0  # over the bins: about the share of its distance from the optimum that a front falls in one
# The percent of the vertices that have their whole front among the narrow bins. Several budgets have
# fewer bins each, and must spend them on the commoner excesses.
_USUAL, _USUAL_OF_SEVERAL = 80, 40
_SAMPLE = 200_000


def _fit_axes(optima: np.ndarray, limits: np.ndarray, bins: int) -> np.ndarray:
    traded = len(limits) + 1
    least = np.stack([optima[cost, :, cost] for cost in range(1, traded)], axis=1)
    affordable = np.flatnonzero((least <= limits).all(axis=1))
    wanted = np.minimum(optima[:traded, affordable, 1:traded].max(axis=0), limits) - least[affordable]
    # With one budget, a path that spends more than the unconstrained optimum is of no use.
    top = wanted.max(axis=0, initial=0) if len(limits) == 1 else limits - least.min(axis=0, initial=0)
    top = 1.02 * np.maximum(top, 1e-5 * limits + 1e-30)
    percent = _USUAL if len(limits) == 1 else _USUAL_OF_SEVERAL
    usual = np.percentile(wanted[:: len(wanted) // _SAMPLE + 1], percent, axis=0) if len(wanted) else top
    return axes_for(bins, top, np.clip(usual, top / 50, top))


class LabelMarch:
    def __init__(
        self, problem: Problem, back: Graph, exits: Exits, optima: np.ndarray, pool: ThreadPool
    ) -> None:
        """`back` is the reversed graph, and `optima` is as in `BinnedFronts`."""
        self.count = self.window = bin_count(problem, len(back.sites))
        limits = np.array([budget.maximum for budget in problem.budgets], float) * (1 + 1e-5) + 1e-30
        self._back, self._axes = back, _fit_axes(optima, limits, self.count)
        floors = np.stack([optima[cost, :, cost] for cost in range(len(limits) + 1)], axis=1)
        rules = Binning(floors, limits, self._axes, self.count, _TILT / self.count, _GAIN)
        self._search = BinSearch(back, rules, exits, pool.halt)
        self._pool = pool
        self._restored = 0

    def restore(self, index: int, arrays: Arrays) -> None:
        self._search.replace(index, arrays["labels"])
        self._restored = index + 1

    def _catch_up(self) -> None:
        """Extend again those restored labels that one arc can take into the bins still to come."""
        spent = self._back.costs[:, 1]
        dearest = 2.0 * spent.max(where=spent < np.inf, initial=0)  # an arc the wrong way counts twice
        squares = (np.arange(1, self._restored + 1) / self._axes[0, SCALE]) ** 2
        edges = squares / (1 - self._axes[0, SQUEEZE] * squares)
        for index in range(self._restored):
            self._search.advance(index, extend=edges[index] + 1.01 * dearest >= edges[-1])
        self._restored = 0

    def advance(self, index: int) -> Arrays:
        if self._restored:
            self._catch_up()
        self._search.advance(index)
        self._pool.check()
        return {"labels": self._search.settled(index), "axes": self._axes}
