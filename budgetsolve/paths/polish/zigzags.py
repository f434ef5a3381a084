"""Tacks and switchbacks, in their best order and in as few legs as will do.

Where the ground is even, legs on two headings cost the same in any order, and a search returns any
order at all. Here each heading is held for as long as there is room.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from budgetsolve.model.goal import Goal
from budgetsolve.model.priced import Priced, price
from budgetsolve.model.pricing import Pricer
from budgetsolve.model.route import NOWHERE, Route
from budgetsolve.paths.polish.candidates import TACK

_SHARP = np.radians(10)  # a turn that ends a leg
_MOST_HEADINGS = 4
# Ground is even where a heading's rate varies by less than this share. Beside a wall it seems not
# to be, so a stretch is tried unless more than this share of its turns are uneven.
_EVEN, _MOSTLY, _PROBE = 0.01, 0.3, 1e-3
_FRAGILE = 1e-10  # radians
_LOSS = 1e-5  # the share of a stretch's costs that fewer legs may add
_TRIED, _REFINEMENTS = np.linspace(0, 1, 17)[1:], 4


def _room(
    pricer: Pricer, start: np.ndarray, step: np.ndarray, controls: np.ndarray, time: float
) -> float:
    """The share of a step that can be taken."""
    low, high = 0.0, 1.0
    for _ in range(_REFINEMENTS):
        shares = low + (high - low) * _TRIED
        ends = start + shares[:, None] * step
        legs = pricer.legs(np.tile(start, (len(ends), 1)), ends, np.tile(controls, (len(ends), 1)), time)
        legal = (legs[:, 0] < np.inf) & ((ends >= 0) & (ends <= pricer.problem.cost_model.extent)).all(
            axis=1
        )
        if legal.all():
            return high
        low, high = np.append(low, shares)[legal.argmin() : legal.argmin() + 2]
    return low


def _zigzag(
    pricer: Pricer, points: np.ndarray, totals: np.ndarray, controls: np.ndarray, time: float, most: int
) -> np.ndarray | None:
    """From the first point to the last, by the steps in `totals` in turn, in at most so many legs."""
    corners, left = [points[0]], list(totals)
    for _ in range(most):
        step = left.pop(0)
        if (share := _room(pricer, corners[-1], step, controls, time)) == 0:
            return None
        corners.append(corners[-1] + share * step)
        left += [(1 - share) * step] * bool(share < 1)
        if not left:
            return np.array([*corners[:-1], points[-1]])
    return None


def _regroupings(points: np.ndarray) -> Iterator[np.ndarray]:
    """A few steps that add up to a polyline's: along its two outermost headings, or along each."""
    steps = np.diff(points[:, :2] @ [1, 1j])
    chord, long = steps.sum(), abs(steps) > abs(steps).max() / 1000
    turns = np.angle(steps * chord.conjugate())
    port, starboard = steps[long][turns[long].argmax()], steps[long][turns[long].argmin()]
    if (area := (starboard.conjugate() * port).imag) > 0 and turns[long].min() < 0 < turns[long].max():
        along = port * (starboard.conjugate() * chord).imag / area
        groupings = [np.array([along, chord - along])]
        order = np.argsort(turns)
        firsts = np.flatnonzero(np.diff(turns[order], prepend=-np.inf) > _SHARP)
        groupings += [np.add.reduceat(steps[order], firsts)] * (2 < len(firsts) <= _MOST_HEADINGS)
        for totals in (totals[::way] for totals in groupings for way in (1, -1)):
            yield np.column_stack([totals.real, totals.imag, 0 * totals.real])


def _simpler(pricer: Pricer, priced: Priced, first: int, last: int, legs: int) -> Priced | None:
    """The route with fewer than so many legs between two of its vertices, if that costs no more."""
    route, best, traded = priced.route, None, slice(1 + len(pricer.problem.budgets))
    points, controls, time = (
        route.points[first : last + 1],
        route.controls[first],
        priced.departures[first],
    )
    most = (priced.costs + _LOSS * priced.legs[first:last, : len(priced.costs)].sum(axis=0))[traded]
    for order in _regroupings(points):
        if (corners := _zigzag(pricer, points, order, controls, time, legs - 1)) is not None:
            simpler = price(pricer, route.by_way_of(first, last, corners[1:-1]))
            if (simpler.costs[traded] <= most).all():
                best, legs = simpler, len(corners) - 1
    return best


def _corners(route: Route, first: int, last: int) -> np.ndarray:
    """The vertices at which legs begin and end, between two of them."""
    moving = first + np.flatnonzero(route.lengths[first:last])
    headings = np.diff(route.points, axis=0)[moving] / route.lengths[moving, None]
    sharp = np.einsum("ij,ij->i", headings[:-1], headings[1:]) < np.cos(_SHARP)
    return np.concatenate([[first], moving[1:][sharp], [last]])


def _is_uneven(pricer: Pricer, priced: Priced, corners: np.ndarray) -> np.ndarray:
    """For each turn, whether the next heading costs much more or less halfway along the leg before."""
    route, after = priced.route, corners[1:-1]
    steps = (route.points[after + 1] - route.points[after]) * _PROBE
    before = (corners[:-2] + after) // 2
    middles = (route.points[before] + route.points[before + 1]) / 2
    there = (
        pricer.legs(middles, middles + steps, route.controls[after], priced.departures[before]) / _PROBE
    )
    return ~np.isclose(there, priced.legs[after], rtol=_EVEN, atol=0).all(axis=1)


def fewest_legs(pricer: Pricer, priced: Priced, goal: Goal) -> Priced:
    """Stops and waits stay where they are."""
    if pricer.problem.directional and pricer.problem.grid.ndim == 2 and priced.legal:
        route = priced.route
        fixed = np.union1d(
            np.flatnonzero((route.sites != NOWHERE) | (route.waits > 0)), [0, len(route.controls)]
        )
        # From the end, so that the vertices still to be tried keep their numbers.
        for last, first in pairwise(fixed[::-1].tolist()):
            if not route.yielding[first:last].any():
                priced = _fewest_between(pricer, priced, goal, first, len(priced.route.points) - last)
    return priced


def _fewest_between(pricer: Pricer, priced: Priced, goal: Goal, begin: int, from_end: int) -> Priced:
    """Try the whole stretch, then its halves, and so on."""

    def corners_now() -> np.ndarray:
        return _corners(priced.route, begin, len(priced.route.points) - from_end)

    span = len(corners_now()) - 1
    while span >= 3:
        corners, improved = corners_now(), False
        uneven = _is_uneven(pricer, priced, corners)
        for last in range(len(corners) - 1, 2, -span):
            first = max(last - span, 0)
            if uneven[first : last - 1].mean() > _MOSTLY:
                continue
            simpler = _simpler(pricer, priced, corners[first], corners[last], last - first)
            if simpler is not None and goal.rank(simpler)[0] <= goal.rank(priced)[0]:
                priced, improved = simpler, True
        legs = len(corners_now()) - 1
        # Stretches that were simplified apart may now be simplified together.
        span = legs if improved and legs <= len(corners) // 2 else min(span // 2 + (3 < span < 6), legs)
    return priced


def inside_cones(pricer: Pricer, priced: Priced, clearance: float) -> Priced:
    """Push a zigzag's corners outwards, if a leg is on the very edge of the headings that it may take.

    Otherwise its cost would depend on how whoever integrates it rounds.
    """
    route, extent = priced.route, pricer.problem.cost_model.extent
    if not (pricer.problem.directional and pricer.problem.grid.ndim == 2 and len(route.points) > 2):
        return priced
    starts, steps = route.points[:-1], np.diff(route.points, axis=0)
    aside = _FRAGILE * np.cross(steps, (0, 0, 1))
    turned = [
        pricer.legs(
            starts, starts + steps + sign * aside, route.controls, priced.departures, route.yielding
        )
        for sign in (1, -1)
    ]
    fragile = ~np.isclose(turned[0], turned[1], rtol=1e-3, atol=0).all(axis=1)
    if not fragile.any():
        return priced
    headings = steps / np.maximum(route.lengths, np.finfo(float).tiny)[:, None]
    points = route.points.copy()
    points[1:-1] += (
        clearance
        * ((fragile[:-1] | fragile[1:]) & (route.sites[1:-1] == NOWHERE))[:, None]
        * (headings[:-1] - headings[1:])
    )
    pushed = price(pricer, replace(route, points=np.clip(points, 0, extent)))
    return (
        pushed
        if pushed.faults <= priced.faults + _LOSS
        and (pushed.costs <= priced.costs + _LOSS * abs(priced.costs)).all()
        else priced
    )


def in_best_order(pricer: Pricer, priced: Priced, goal: Goal) -> Priced:
    """Swap the two legs of any tack that is cheaper the other way round. No small move leads there."""
    for _ in range(len(priced.route.points) * pricer.problem.directional):
        route = priced.route
        steps = np.diff(route.points, axis=0)
        sharp = (
            np.einsum("ij,ij->i", steps[:-1], steps[1:]) < TACK * route.lengths[:-1] * route.lengths[1:]
        )
        firsts = np.flatnonzero(sharp & (route.sites[1:-1] == NOWHERE) & (route.waits[1:-1] == 0))
        corners = np.clip(route.points[firsts] + steps[firsts + 1], 0, pricer.cost_model.extent)
        ends = np.vstack([route.points[firsts], corners]), np.vstack([corners, route.points[firsts + 2]])
        times = np.tile(priced.departures[firsts], 2)
        legs = pricer.legs(*ends, route.controls[np.append(firsts + 1, firsts)], times)
        with np.errstate(invalid="ignore"):
            changes = sum(np.split(legs, 2)) - priced.legs[firsts] - priced.legs[firsts + 1]
            gains = -changes[:, : len(priced.costs)] @ goal.weights[: len(priced.costs)]
        better = np.flatnonzero(gains > _LOSS * abs(goal.rank(priced)[1]))
        better = better[np.diff(firsts[better], prepend=-2) > 1]
        points, controls = route.points.copy(), route.controls.copy()
        points[firsts[better] + 1] = corners[better]
        controls[firsts[better]], controls[firsts[better] + 1] = (
            controls[firsts[better] + 1],
            controls[firsts[better]],
        )
        swapped = (
            price(pricer, replace(route, points=points, controls=controls)) if len(better) else priced
        )
        if goal.rank(swapped) >= goal.rank(priced):
            break
        priced = swapped
    return priced
