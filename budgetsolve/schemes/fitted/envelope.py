"""Reading the finished layers so that w never rises with a budget.

The march interpolates in excesses, whose origins move with the budgets, and decides at each reading
whether a jump is near. Neither is monotone. Queries and the stored w are read here instead, only by
operations that are: means with fixed weights, minima and maxima.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, inner, int64
from budgetsolve.discretisation.stencil import Stencil, corner
from budgetsolve.schemes.fitted.knots import Knots, at_corners, knot_at, one_branch, shared_route
from budgetsolve.schemes.fitted.layers import Entries, Layers, descend, entries_for
from budgetsolve.schemes.fitted.levels import COUNT, LOOK_UP, SCALE, STRETCH, bin_of, excess_at, level_of

# Between samples of a later budget, w is interpolated at a fixed first budget. That is of first order
# beside the minimal feasible level, so there are several samples to a bin.
SAMPLES_A_BIN = 2


@inline
def _is_cut(knots: Knots, stencil: Stencil, level: int, leeway: float) -> bool:
    """Whether a jump runs through a cell anywhere in a bin: at either end, or as a corner's falls."""
    has_points = False
    for which in range(stencil.corners):
        vertex = corner(stencil, which)[0]
        has_points |= max(knot_at(knots, level, vertex)[1], knot_at(knots, level - 1, vertex)[1]) >= 0
    for trial in range(-2, stencil.corners if has_points and stencil.corners > 1 else -2):
        share = trial + 2.0
        excess = excess_at(knots.scale, knots.stretch, level - 1 + share)
        if trial >= 0:
            excess = knot_at(knots, level, corner(stencil, trial)[0])[1]
            share = level_of(knots.scale, knots.stretch, max(excess, 0.0)) - (level - 1)
        within = trial < 0 or (excess >= 0 and 0 <= share <= 1)
        if within and at_corners(knots, stencil, level, share, excess, leeway).cut:
            return True
    return False


@inner
def first_layer(knots: Knots, stencil: Stencil, excess: float) -> float:
    """W with one budget.

    In a bin that no jump cuts, it is the mean of the corners' fronts. In one that is cut, it is the
    highest of them, but no more than at the end of the last uncut bin. Either gives way to a route
    that all corners share, from the excess that it spends at this very place.
    """
    top = len(knots.slices) - 1
    level, share = bin_of(level_of(knots.scale, knots.stretch, excess), top)
    corners = at_corners(knots, stencil, level, share, excess, np.inf)
    uncut = level
    while uncut > 0 and _is_cut(knots, stencil, uncut, one_branch(knots, stencil, uncut)):
        uncut -= 1
    value = corners.mean if uncut == level else corners.highest
    if 0 < uncut < level:
        held = 0.0
        for which in range(stencil.corners):
            vertex, weight = corner(stencil, which)
            held += weight * knot_at(knots, uncut, vertex)[0]
        value = min(value, held)
    for other in range(uncut, min(level + LOOK_UP, top) + 1):
        route, spent = shared_route(knots, stencil, other, one_branch(knots, stencil, other))
        if spent <= excess:
            value = min(value, route)
    return value


class Reader(NamedTuple):
    """One thread's arrays for reading a later layer at every combination of some budgets.

    Row d of each is for the budget whose excess leads into layer d: the last budget comes first.
    """

    entries: Entries
    budgets: np.ndarray  # float64 (budgets, most): the values asked of each, rising
    counts: np.ndarray  # int64 (budgets): how many
    maxima: np.ndarray  # float64 (budgets)
    positions: np.ndarray  # float64 (budgets, most): those values, in samples
    samples: np.ndarray  # int64 (budgets): the sample in hand; they are taken from the top down
    waiting: np.ndarray  # int64 (budgets): how many of the values asked lie below it
    # float64 (budgets, combinations): what has been read, for the combinations of this budget and the
    # inner ones; and the running maximum, over its samples so far, for those of the inner ones.
    values: np.ndarray
    highest: np.ndarray


def reader_for(layers: Layers, maxima: np.ndarray, budgets: list[np.ndarray]) -> Reader:
    """`maxima` and `budgets` are in the problem's order."""
    counts = np.array([len(asked) for asked in reversed(budgets)])
    rows = np.zeros((2, len(counts), max(counts.max(), 1)))
    for row, asked in zip(rows[0], reversed(budgets), strict=True):
        row[: len(asked)] = asked
    size = np.maximum(counts, 1).prod()
    return Reader(
        entries_for(layers), rows[0], counts, maxima[::-1].copy(), rows[1],
        *np.zeros((2, len(counts)), np.int64), *np.empty((2, len(counts), size)),
    )  # fmt: skip


@inline
def _in_samples(layers: Layers, depth: int, excess: float) -> float:
    level = level_of(
        layers.axes[depth, SCALE], layers.axes[depth, STRETCH], min(max(excess, 0.0), 1e300)
    )
    return SAMPLES_A_BIN * min(level, layers.axes[depth, COUNT] - 1)


@inline
def _combinations(reader: Reader, outer: int, inner: int) -> int:
    count = 1
    for depth in range(outer, inner + 1):
        count *= reader.counts[depth]
    return count


@inline
def _begin(layers: Layers, reader: Reader, depth: int, last: int, least: float, near: bool) -> None:
    """Start on a budget's samples, given its least value at the samples in hand of the outer ones."""
    count = reader.counts[depth]
    for asked in range(count):
        excess = min(reader.budgets[depth, asked], reader.maxima[depth]) - least
        reader.positions[depth, asked] = _in_samples(layers, depth, excess)
    top = (
        reader.positions[depth, count - 1]
        if near
        else _in_samples(layers, depth, reader.maxima[depth] - least)
    )
    reader.samples[depth], reader.waiting[depth] = int(np.ceil(top)), count
    for combination in range(_combinations(reader, depth + 1, last)):
        reader.highest[depth, combination] = -np.inf


@inline
def _take_sample(reader: Reader, depth: int, last: int) -> None:
    """Raise the running maximum, and interpolate the values asked between this sample and the next."""
    size, sample = _combinations(reader, depth + 1, last), reader.samples[depth]
    found, highest = reader.values[depth + 1], reader.highest[depth]
    while reader.waiting[depth] and reader.positions[depth, reader.waiting[depth] - 1] >= sample:
        reader.waiting[depth] -= 1
        share = reader.positions[depth, reader.waiting[depth]] - sample
        values = reader.values[depth, reader.waiting[depth] * size :]
        for index in range(size):
            here = max(found[index], highest[index])
            values[index] = here + share * (highest[index] - here) if share else here
    for index in range(size):
        highest[index] = max(found[index], highest[index])
    reader.samples[depth] -= 1


@inner
def later_layer(
    layers: Layers, reader: Reader, stencil: Stencil, least: float, last: int, near: bool
) -> None:
    """Fill `reader.values[0]` with the layer `last`, which is not the first. `least` is u_r.

    Each outer budget is sampled along its levels. The value at a sample is the greatest of those at it
    and above it, up to the budget's maximum: for the true w, that is its own. A budget below its least
    is read as the least, so that all values are finite. With `near`, only the two samples around each
    budget are taken, which gives a lower bound.
    """
    depth = int64(0)
    _begin(layers, reader, depth, last, least, near)
    while True:
        if reader.waiting[depth] == 0:
            if depth == 0:
                return
            depth -= 1
            _take_sample(reader, depth, last)
            continue
        axis = layers.axes[depth]
        excess = excess_at(axis[SCALE], axis[STRETCH], reader.samples[depth] / SAMPLES_A_BIN)
        least = descend(layers, reader.entries, stencil, depth, excess, int(axis[COUNT]) - 1)
        if depth + 1 < last:
            depth += 1
            _begin(layers, reader, depth, last, least, near)
        else:
            _read_rows(layers, reader, stencil.corners, least, last)
            _take_sample(reader, depth, last)


@inline
def _read_rows(layers: Layers, reader: Reader, corners: int, least: float, depth: int) -> None:
    """Along the innermost budget the stored rows never rise, so interpolation is enough."""
    rows, axis, entries = layers.values[depth], layers.axes[depth], reader.entries
    count = int(axis[COUNT])
    for asked in range(reader.counts[depth]):
        excess = min(max(reader.budgets[depth, asked] - least, 0.0), 1e300)
        level, share = bin_of(level_of(axis[SCALE], axis[STRETCH], excess), count - 1)
        value = 0.0
        for entry in range(corners << depth):
            upper = np.uint64(entries.indices[depth - 1, entry] * count + level)
            below = np.float64(rows[upper - np.uint64(1)])
            value += entries.weights[depth - 1, entry] * (below + share * (rows[upper] - below))
        reader.values[depth, asked] = value
