"""Interpolating W between levels and vertices, with one budget, without blurring its jumps.

At each vertex the front W(s) has a *knot* at each level: a value and a tag. A *tight* knot spends all
of its level's excess; the front runs on smoothly below it, and the tag holds its curvature. A *point*
knot is a route that more budget would not improve, and the tag is the excess that it really spends.
So it is known exactly where such a route comes within reach, and W can drop there all at once. The
slack surface is the last point knot of every vertex.

A *bin* is the range of excess between a level and the one below, and a *share* is a part of it. A place
may be one point, or a vector of them.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, inner, int64
from budgetsolve.compiled.simd import (
    Floats,
    Ints,
    Mask,
    any_of,
    gather,
    gather_four,
    gather_two,
    maximum,
    minimum,
    where,
)
from budgetsolve.discretisation.stencil import Stencil, corner
from budgetsolve.model.problem import Problem
from budgetsolve.schemes.fitted.levels import COUNT, LOOK_DOWN, LOOK_UP, SCALE, STRETCH, level_of

VALUE, TAG = range(2)
# A point's tag is 0 or more. A tight tag is TIGHT plus a curvature between -1 and 1.
TIGHT = -2.0

_NOISE, _SLIGHT = 1e-5, 3e-3  # relative falls: one that says nothing, and one that hardly matters
# A fall within a bin is a jump if it is _STEEPER times that of the bin before, or _GENTLE times the
# value over the number of levels.
_STEEPER, _GENTLE = 4.0, 2.0
# Corners are on one branch of the front if their values differ by no more than this many times the
# dearest way across the cell. Over 1, since rates are known only at the vertices.
_ONE_BRANCH = 1.5


class Knots(NamedTuple):
    scale: float
    stretch: float
    gentle: float  # the largest relative fall within a bin that is not a jump
    first: int  # the level in the first slot. Slots are a ring: the levels below it are in the last
    slices: np.ndarray  # float32 (slots, vertices, 2)
    per_cell: np.ndarray  # float32 (vertices): the most that one route's value varies across a cell


def knots_of(problem: Problem, axis: np.ndarray, slices: np.ndarray, per_cell: np.ndarray) -> Knots:
    """The first layer's knots, given its axis and every cost's `Steps.most_per_cell`."""
    # Controls make steep fronts, not jumps.
    gentle = np.inf if problem.controls else _GENTLE / axis[COUNT]
    per_cell = per_cell[len(problem.budgets) - 1]
    return Knots(axis[SCALE], axis[STRETCH], gentle, 0, slices, per_cell)


@inline
def slot_of(knots: Knots, level: Ints) -> Ints:
    slot = level - knots.first
    return where(slot < 0, slot + len(knots.slices), slot)


@inline
def knot_at(knots: Knots, level: Ints, vertex: Ints) -> tuple[Floats, ...]:
    """Its value and its tag."""
    return gather_two(knots.slices, (slot_of(knots, level), vertex, VALUE))


@inline
def _on_parabola(below: Floats, value: Floats, tag: Floats, share: Floats) -> Floats:
    return value + (1 - share) * (below - value) * (1 - (tag - TIGHT) * share)


@inline
def first_tag(knots: Knots, vertex: int, value: float, best: float, slack: float) -> float:
    """The tag for a new value in the first bin, bent towards the slack surface's value and excess."""
    below, end = knot_at(knots, int64(0), vertex)[0], level_of(knots.scale, knots.stretch, slack)
    curvature = ((best - value) / (end - 1) - (value - below)) / end
    return TIGHT + min(curvature / (below - value), 1.0) if below > value and curvature > 0 else TIGHT


@inline
def tight_tag(knots: Knots, level: int, vertex: int, value: float) -> float:
    """The tag for a new value in a later bin. As in ENO schemes, the bin before limits its curvature."""
    below, further = knot_at(knots, level - 1, vertex)[0], knot_at(knots, level - 2, vertex)[0]
    curvature = value - 2 * below + further
    if level > 2:
        earlier = below - 2 * further + knot_at(knots, level - 3, vertex)[0]
        if curvature < earlier < 0:  # ever steeper, as before a jump: a limited one would be too low
            curvature += (curvature - earlier) / 2
        else:
            curvature = (
                2 * curvature * earlier / (curvature + earlier) if curvature * earlier > 0 else 0.0
            )
    return TIGHT + min(max(curvature / (2 * (below - value)), -1.0), 1.0) if below > value else TIGHT


@inner
def _short_of_point(knots: Knots, vertex: Ints, level: Ints, share: Floats) -> tuple[Floats, Floats]:
    """A vertex's front, and its tag, in a bin whose point knot is not yet in reach.

    The front either runs on to that, or stays on the branch of the knot below and then jumps.
    """
    value, tag = knot_at(knots, level, vertex)
    below, tag_below = knot_at(knots, level - 1, vertex)
    fall, size, from_point = below - value, abs(below), tag_below >= 0
    earlier_fall = where(level > 1, knot_at(knots, maximum(level - 2, 0), vertex)[0] - below, np.inf)
    end = maximum(maximum(level_of(knots.scale, knots.stretch, tag) - (level - 1), share), 1e-9)

    # From one point to another, the front runs on only if the fall is like that of the bin before.
    steepest = minimum(_STEEPER * earlier_fall, knots.gentle * size)
    jumps = (fall > maximum(steepest, gather(knots.per_cell, (vertex,)))) & (knots.gentle < np.inf)
    stays = from_point & (jumps | (fall <= _NOISE * size))
    begin = level_of(knots.scale, knots.stretch, tag_below) - (level - 1)
    begin = where(from_point, maximum(begin, -1.0), 0.0)
    # A front that is over within the first bin, and barely falls, ends level, as smooth ones do.
    curvature = where((level == 1) & (fall < _SLIGHT * size), 1.0, 0.0)

    # From a tight knot, it is the parabola through the two knots below and the point, if that is convex.
    # If it is concave, or a jump, the constrained branch alone is carried on.
    curvature = where(
        from_point, curvature, minimum((earlier_fall * end / fall - 1) * end / (1 + end), 1.0)
    )
    running = _on_parabola(below, value, TIGHT + curvature, (share - begin) / (end - begin))
    running = where(
        from_point | (curvature > 0), running, below - share * minimum(earlier_fall, fall / end)
    )
    return where(stays, below, running), where(stays, tag_below, TIGHT)


@inline
def _at_vertex(
    knots: Knots, vertex: Ints, level: Ints, share: Floats, excess: Floats
) -> tuple[Floats, Floats]:
    """One vertex's front in the bin below `level`, and the tag of the point knot that it is, or TIGHT.

    It never rises with the excess.
    """
    value, tag = knot_at(knots, level, vertex)
    value = where(tag < 0, _on_parabola(knot_at(knots, level - 1, vertex)[0], value, tag, share), value)
    short, tag = tag > excess, where(tag < 0, TIGHT, tag)
    if any_of(short):
        other, other_tag = _short_of_point(knots, vertex, level, share)
        return where(short, other, value), where(short, other_tag, tag)
    return value, tag


@inline
def one_branch(knots: Knots, stencil: Stencil, level: Ints) -> Floats:
    """The most by which the corners' values can differ without a jump between them."""
    noise = 10 * _NOISE * abs(knot_at(knots, level, stencil.base)[0])
    return _ONE_BRANCH * gather(knots.per_cell, (stencil.base,)) + noise


@inline
def shared_route(knots: Knots, stencil: Stencil, level: Ints, leeway: Floats) -> tuple[Floats, Floats]:
    """The value and excess of the route that is all the corners' point knot; inf if there is none."""
    zero = 0.0 * stencil.fx
    value, spent, lowest, highest, shared = zero, zero, zero + np.inf, zero - np.inf, level >= 0
    for which in range(stencil.corners):
        vertex, weight = corner(stencil, which)
        own, tag = knot_at(knots, level, vertex)
        shared = shared & (tag >= 0)
        if not any_of(shared):
            break
        value, spent = value + weight * own, spent + weight * tag
        lowest, highest = minimum(lowest, own), maximum(highest, own)
    shared = shared & (highest - lowest <= leeway)
    return where(shared, value, np.inf), where(shared, spent, np.inf)


class Corners(NamedTuple):
    """The fronts of a cell's corners, at one excess."""

    mean: Floats
    mean_tag: Floats
    highest: Floats
    highest_tag: Floats
    cut: Mask  # whether a jump runs between them, so that the mean is the cost of no path


@inline
def at_corners(
    knots: Knots, stencil: Stencil, level: Ints, share: Floats, excess: Floats, leeway: Floats
) -> Corners:
    zero = 0.0 * stencil.fx
    value, spent = zero, zero
    lowest, highest, lowest_tag, highest_tag = zero + np.inf, zero - np.inf, zero + TIGHT, zero + TIGHT
    for which in range(stencil.corners):
        vertex, weight = corner(stencil, which)
        own, tag = _at_vertex(knots, vertex, level, share, excess)
        value, spent = value + weight * own, spent + where(tag >= 0, weight * tag, np.inf)
        lowest, lowest_tag = minimum(lowest, own), where(own < lowest, tag, lowest_tag)
        highest, highest_tag = maximum(highest, own), where(own > highest, tag, highest_tag)
    cut = (highest - lowest > leeway) & (maximum(lowest_tag, highest_tag) >= 0)
    return Corners(value, where(spent < np.inf, spent, TIGHT), highest, highest_tag, cut)


@inline
def _best_route(
    knots: Knots, stencil: Stencil, high: Ints, low: Ints, excess: Floats, leeway: Floats, wanted: Mask
) -> tuple[Floats, Floats]:
    """The shared route within an excess that is at the highest level from `high` to `low`; or inf."""
    route = spent = np.inf + 0.0 * stencil.fx
    level, lacking = high, wanted & (high >= low)
    while any_of(lacking):
        value, needs = shared_route(knots, stencil, maximum(level, low), leeway)
        found = lacking & (needs <= excess)
        route, spent = where(found, value, route), where(found, needs, spent)
        lacking, level = (lacking ^ found) & (level > low), level - 1
    return route, spent


@inner
def _near_points(
    knots: Knots, stencil: Stencil, level: Ints, share: Floats, excess: Floats, top: int, wanted: Mask
) -> tuple[Floats, Floats]:
    leeway = one_branch(knots, stencil, level)
    route, spent = _best_route(
        knots, stencil, minimum(level + LOOK_UP, top), level, excess, leeway, wanted
    )
    wanted = wanted & (spent == np.inf)
    if not any_of(wanted):
        return route, spent
    corners = at_corners(knots, stencil, level, share, excess, leeway)
    value, tag, cut = corners.mean, corners.mean_tag, wanted & corners.cut
    if any_of(cut):
        lowest = maximum(level - LOOK_DOWN + 1, 0)
        lower, needs = _best_route(knots, stencil, level - 1, lowest, excess, leeway, cut)
        fits = lower <= corners.highest + leeway
        value = where(cut, where(fits, lower, corners.highest), value)
        tag = where(cut, where(fits, needs, corners.highest_tag), tag)
    return where(wanted, value, route), where(wanted, tag, spent)


@inline
def _between_tight(
    knots: Knots, stencil: Stencil, level: Ints, share: Floats
) -> tuple[Floats, Floats, Floats]:
    """W if all corners are tight; the greatest of their tags; and the lowest of their values."""
    upper, lower = (
        (slot_of(knots, level), stencil.base, VALUE),
        (slot_of(knots, level - 1), stencil.base, VALUE),
    )
    if stencil.corners == 1:
        own, tag = gather_two(knots.slices, upper)
        return _on_parabola(gather(knots.slices, lower), own, tag, share), tag, own
    zero = 0.0 * stencil.fx
    value, tags, lowest = zero, zero + TIGHT, zero + np.inf
    for plane in range(2 if stencil.up else 1):
        for line in range(2):  # a fixed count, so that the compiler unrolls it
            offset = 2 * (line * stencil.north + plane * stencil.up)
            own, tag, beside, tag_beside = gather_four(knots.slices, upper, offset)
            below, _, below_beside, _ = gather_four(knots.slices, lower, offset)
            west, east = (
                _on_parabola(below, own, tag, share),
                _on_parabola(below_beside, beside, tag_beside, share),
            )
            weight = (stencil.fy if line else 1 - stencil.fy) * (stencil.fz if plane else 1 - stencil.fz)
            value = value + weight * (west + stencil.fx * (east - west))
            tags, lowest = maximum(tags, maximum(tag, tag_beside)), minimum(lowest, minimum(own, beside))
    return value, tags, lowest


@inline
def interpolate_knots(
    knots: Knots, stencil: Stencil, excess: Floats, level: Ints, share: Floats, top: int, ceiling: Floats
) -> tuple[Floats, Floats, Floats]:
    """W at an excess in the bin below `level`; what it spends if it is a point's, else TIGHT; and the
    lowest of the corners at that level.

    A value that is not below the `ceiling` may be given as inf. The stencil is a vertex or a whole cell.
    It reads no slice above `top`, and none more than LOOK_DOWN below the bin.
    """
    value, tags, lowest = _between_tight(knots, stencil, level, share)
    near, hopeful = tags >= 0, lowest < ceiling
    if any_of(level < top):
        for above in range(1, LOOK_UP + 1):
            tag = knot_at(knots, minimum(level + above, top), stencil.base)[1]
            ahead = (tag >= 0) & (tag <= 2 * excess)  # at the other corners, it may cost half as much
            near, hopeful = near | ahead, hopeful | (ahead & (ceiling > -np.inf))
    wanted, value, spent = near & hopeful, where(near, np.inf, value), TIGHT + 0.0 * stencil.fx
    if not any_of(wanted):
        return value, spent, lowest
    other, other_spent = _near_points(knots, stencil, level, share, excess, top, wanted)
    return where(wanted, other, value), where(wanted, other_spent, spent), lowest
