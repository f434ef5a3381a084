"""The semi-Lagrangian update with one budget. docs/method.md derives it.

Let s = b - u_1(x) be the excess of the budget over the least that would do, and W(x, s) = w(x, b).
For a straight move from x to the foot y, at the costs c_0 and c_1,

    W(x, s) = min over moves of  c_0 + W(y, s - r),    where  r = c_1 + u_1(y) - u_1(x) <= s.

The reduced cost r is never negative, so a slice of W depends only on itself and on those before it.
This file scores a vector of moves. The search over moves is in one_budget.py.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline
from budgetsolve.compiled.simd import Floats, Mask, any_of, maximum, where
from budgetsolve.discretisation.stencil import Curved, kept_correction, with_kept_correction
from budgetsolve.discretisation.stepping import Feet
from budgetsolve.schemes.fitted.knots import TIGHT, Knots, interpolate_knots
from budgetsolve.schemes.fitted.levels import bin_of, level_of

# As a part of a move's cost. Among point knots a greater curvature correction means a jump nearby.
_MOST_SMOOTH_CORRECTION = 0.005


class Slice(NamedTuple):
    """The slice in hand. With several budgets, costs 0 and 1 here are the problem's last two."""

    level: int
    lowest: int  # the lowest bin whose knots are still in memory
    excess: np.ndarray  # float64 (levels): s at each
    u0: np.ndarray  # float64 (1, vertices)
    u1: Curved
    v01: np.ndarray  # float64 (vertices)
    v10: np.ndarray
    differences: np.ndarray  # as in Curved, of the slice before: across a cell, W curves as that does


@inline
def bellman_sum(
    knots: Knots, now: Slice, vertex: int, feet: Feet, c0: Floats, c1: Floats, rival: float
) -> tuple[Floats, Floats, Mask]:
    """c_0 + W(y, s - r), or inf; the excess that each route spends, or TIGHT; and which read this slice.

    A sum that does not beat the `rival` may be given as inf.
    """
    s, (foot, legal, exits, short) = now.excess[now.level], feet

    u1, correction = with_kept_correction(now.u1, foot)
    r = c1 - now.u1.values[0, vertex] + where(exits, 0.0, u1 - where(short, 0.0, correction))
    legal, r = legal & (r <= s), maximum(r, 0.0)
    sums, onward = where(legal & exits, c0, np.inf), legal & (exits ^ True)
    if not any_of(onward):
        return sums, r, onward

    left = where(onward, s - r, s)
    level, share = bin_of(level_of(knots.scale, knots.stretch, left), now.level)
    onward, level = onward & (level >= now.lowest), maximum(level, now.lowest)
    ceiling = where(onward, rival - c0, -np.inf)
    w, spent, lowest = interpolate_knots(knots, foot, left, level, share, now.level, ceiling)
    correction = kept_correction(now.differences, foot, maximum(w - lowest, 0.0))
    smooth = ((spent < 0) | (abs(correction) <= _MOST_SMOOTH_CORRECTION * c0)) & (short ^ True)
    total = c0 + w - where(smooth, correction, 0.0)
    spent = where(exits, r, where(spent >= 0, spent + r, TIGHT))
    return where(onward & (total < np.inf), total, sums), spent, onward & (level == now.level)
