"""The levels of excess: budget beyond the least that would do.

w falls like the square root of the excess s, so level number = scale * sqrt(s / (1 + stretch * s)).
With no stretch the levels are squares. A stretch spreads the upper ones, so that a few of them reach
the excesses that only rare starts can use.
"""

import math

import numpy as np

from budgetsolve.compiled.jit import inline
from budgetsolve.compiled.simd import Floats, Ints, minimum, sqrt, truncated
from budgetsolve.discretisation.resolution import level_count
from budgetsolve.model.problem import Problem

SCALE, STRETCH, COUNT = range(3)

# A slice this far above a bin can still show a jump that lies in it, and this far below, its foot.
LOOK_UP, LOOK_DOWN = 2, 3
# A vertex is marched this many levels beyond the most excess that a query can bring, which lies in a
# bin whose upper knot, and the one above, are read.
SPARE_LEVELS = 2

_SAMPLED_VERTICES = 200_000  # plenty for two percentiles
# The levels are close up to the *usual* excess, chosen from what the starts can use: half as much
# again as three quarters of them do, but at least half of what all but a twentieth do.
_USUAL_PERCENTILES, _USUAL_FACTORS = (75, 95), (1.5, 0.5)
_NEGLIGIBLE = 1e-3  # of the greatest excess: such a start has no front, and does not count
_TOP_MARGIN = 1.02  # so that the slack surface lies within the last bin, not on its edge


def maxima(problem: Problem) -> np.ndarray:
    return np.array([budget.maximum for budget in problem.budgets], float)


def fit_axes(problem: Problem, optima: np.ndarray) -> np.ndarray:
    """SCALE, STRETCH and COUNT for each budget."""
    limits, budgets = maxima(problem), len(problem.budgets)
    sample = optima[:, :, :: max(optima.shape[2] // _SAMPLED_VERTICES, 1) | 1]
    least = np.stack([sample[cost, cost] for cost in range(1, budgets + 1)])
    affordable = (least <= limits[:, None]).all(axis=0)
    axes = np.empty((budgets, 3))
    for budget, limit in enumerate(limits):
        cost = budget + 1
        wanted = (
            np.minimum(sample[: budgets + 1, cost][:, affordable].max(axis=0), limit)
            - least[budget, affordable]
        )
        wanted = wanted[wanted > _NEGLIGIBLE * wanted.max(initial=0)]
        usual = (
            (np.percentile(wanted, _USUAL_PERCENTILES) * _USUAL_FACTORS).max() if len(wanted) else 0.0
        )
        if budgets == 1:  # beyond v_10 nothing changes
            reached = optima[1, 1] <= limit
            top = (np.minimum(optima[0, 1][reached], limit) - optima[1, 1][reached]).max(initial=0)
        else:  # when other budgets bind, any amount of this one may help
            top = limit
        top = max(_TOP_MARGIN * top, 1e-6 * limit, 1e-100)  # above 0, even with no front
        stretch = 1 / min(max(usual, _NEGLIGIBLE * top), top) - 1 / top
        count = level_count(problem, budget)
        axes[budget] = (count - 1) / math.sqrt(top / (1 + stretch * top)), stretch, count
    return axes


def excesses(axis: np.ndarray) -> np.ndarray:
    """The excess at each level of an axis."""
    squares = (np.arange(int(axis[COUNT])) / axis[SCALE]) ** 2
    return squares / (1 - axis[STRETCH] * squares)


def window_for(axis: np.ndarray, dearest_move: float) -> int:
    """How many slices before it a slice reads. A reduced cost is at most twice the move's own."""
    levels = excesses(axis)
    reached = np.searchsorted(levels, levels - 2 * dearest_move)
    return int(min((np.arange(len(levels)) - reached).max() + LOOK_DOWN + 1, len(levels) - 1))


@inline
def level_of(scale: float, stretch: float, excess: Floats) -> Floats:
    return scale * sqrt(excess / (1 + stretch * excess))


@inline
def excess_at(scale: float, stretch: float, level: float) -> float:
    square = (level / scale) ** 2
    return square / (1 - stretch * square)


@inline
def bin_of(position: Floats, top: int) -> tuple[Ints, Floats]:
    """The level at or above a position, from 1 to `top`, and how far it is from the level below."""
    level = minimum(truncated(minimum(1.0 * top, position) * (1 - 1e-12)) + 1, top)
    return level, minimum(position - (level - 1), 1.0)
