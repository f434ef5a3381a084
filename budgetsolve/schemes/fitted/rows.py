"""Rows of W along the innermost budget, a vector of levels at a time."""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline
from budgetsolve.compiled.simd import (
    WIDTH,
    Floats,
    any_of,
    gather_four,
    gather_two,
    load,
    maximum,
    minimum,
    store,
    truncated,
    where,
)
from budgetsolve.schemes.fitted.levels import SCALE, STRETCH, excesses, level_of


class Row(NamedTuple):
    """The innermost budget's levels, and one thread's working rows, which run on beyond the last."""

    levels: int
    scale: float
    stretch: float
    excess: np.ndarray
    blended: np.ndarray  # the row at the foot of a move
    best: np.ndarray


def row_for(axis: np.ndarray) -> Row:
    levels = excesses(axis)
    # The outer rows keep other threads' arrays off these cache lines.
    _, excess, blended, best, _ = np.zeros((5, WIDTH * (len(levels) // WIDTH + 2)))
    excess[: len(levels)] = levels
    return Row(len(levels), axis[SCALE], axis[STRETCH], excess, blended, best)


@inline
def limited_difference(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """The harmonic mean of the two second differences of four values, or 0 if they disagree."""
    one, other = a - 2 * b + c, b - 2 * c + d
    return where(one * other > 0, 2 * one * other / (one + other), 0.0)


@inline
def shift_into_best(row: Row, start: int, stop: int, r: float) -> None:
    """best = min(best, the blended row at each excess less r), in the vectors of a range of levels."""
    for first in range(start, stop, WIDTH):
        best = load(row.best, (first,))
        if any_of(load(row.blended, (first,)) < best):  # the shift can only raise it
            left = load(row.excess, (first,)) - r
            position = minimum(row.levels - 1.0, level_of(row.scale, row.stretch, maximum(left, 0.0)))
            below = minimum(truncated(position), row.levels - 2)
            share, (lower, upper) = position - below, gather_two(row.blended, (below,))
            a, b, c, d = gather_four(row.blended, (maximum(minimum(below - 1, row.levels - 4), 0),))
            curvature = where(row.levels > 3, 0.5 * limited_difference(a, b, c, d), 0.0)
            shifted = lower + share * (upper - lower - (1 - share) * curvature)
            store(row.best, (first,), where(left >= 0, minimum(best, shifted), best))
