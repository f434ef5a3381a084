"""The method of weighted sums (section 3.2 of Kumar and Vladimirsky), for comparison.

Each weighting of the costs is a problem with no budget. Its optimum lies on the Pareto front, but
only where the front touches its convex hull.
"""

import math
from itertools import combinations

import numpy as np

from budgetsolve.model.priced import Priced
from budgetsolve.paths.planner import Planner
from budgetsolve.progress import Report

_SAME = 2e-5  # costs that agree to this share are one point, polished twice


def simplex_mesh(costs: int, count: int) -> np.ndarray:
    """The finest even mesh of weights with at most `count` rows, or just its corners. Rows sum to 1."""
    parts = 1
    while costs > 1 and math.comb(parts + costs, costs - 1) <= count:
        parts += 1
    slots = parts + costs - 1
    bars = np.array([(-1, *chosen, slots) for chosen in combinations(range(slots), costs - 1)])
    return (np.diff(bars, axis=1) - 1) / parts


def weighted_sums(planner: Planner, count: int, report: Report) -> list[Priced]:
    """The distinct paths that `count` weightings find, by rising first budget. Tanks stay limits."""
    problem = planner.problem
    traded = [0, *(1 + it for it in range(len(problem.budgets)) if it not in problem.tanks)]
    found = [planner.optimum(cost) for cost in traded]
    # Costs have their own units. An even mesh suits them once each is measured by its range.
    extremes = np.array([priced.costs[traded] for priced in found])
    ranges = np.maximum(np.ptp(extremes, axis=0), _SAME * abs(extremes).max(axis=0))
    mixtures = [shares for shares in simplex_mesh(len(traded), count) if shares.max() < 1]
    for done, shares in enumerate(mixtures):
        report(done, len(mixtures))
        goal = planner.goal(0)
        goal.weights[traded] = shares / np.where(ranges > 0, ranges, 1.0)
        if (best := planner.best_for(goal)) is not None and goal.fits(best):
            found.append(best)
    report(len(mixtures), len(mixtures))
    return _undominated(found, traded)


def _undominated(found: list[Priced], traded: list[int]) -> list[Priced]:
    def as_good(one: Priced, other: Priced) -> bool:
        return bool((one.costs <= other.costs + _SAME * abs(other.costs))[traded].all())

    front: list[Priced] = []
    for priced in found:
        if not any(as_good(kept, priced) for kept in front):
            front = [kept for kept in front if not as_good(priced, kept)] + [priced]
    return sorted(front, key=lambda priced: tuple(priced.costs[traded[1:]]))
