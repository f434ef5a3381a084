"""Give a route vertices where it needs them, and take away those that do nothing."""

from dataclasses import replace
from itertools import product

import numpy as np

from budgetsolve.model.goal import Goal
from budgetsolve.model.priced import Priced, price
from budgetsolve.model.pricing import TIME, Pricer
from budgetsolve.model.route import NOWHERE, Route
from budgetsolve.paths.polish.merit import Merit

_MOST_INTERFACES = 8  # on one segment, at one time
_JUMP = 1e-5  # a change of price by this share, over next to no distance, marks an interface
_BLOCK = 32  # segments that are held against the corners together


def grade(route: Route, shortest: float) -> Route:
    """Where a long segment meets a much shorter one, cut a piece as short from it.

    A straight run then can give up its end to the bend that it leads into.
    """
    lengths = route.lengths
    before, after = lengths[:-1], lengths[1:]
    into = np.flatnonzero((before > 4 * after) & (after > shortest))
    out_of = np.flatnonzero((after > 4 * before) & (before > shortest))
    shares = np.concatenate([1 - after[into] / before[into], before[out_of] / after[out_of]])
    return route.with_vertices(np.concatenate([into, out_of + 1]), shares)


def mark_interfaces(pricer: Pricer, priced: Priced, clearance: float) -> Route:
    """Add a vertex just past each place where the route crosses an interface, so that it can refract."""
    route, times, lasts = priced.route, priced.departures, priced.legs[:, TIME]
    starts, ends, lengths = route.points[:-1], route.points[1:], route.lengths
    segments = np.flatnonzero(lengths > 8 * clearance)
    done = 4 * clearance / lengths[segments]
    marked, shares = [segments[:0]], [done[:0]]
    for _ in range(_MOST_INTERFACES):
        rest = starts[segments] + done[:, None] * (ends - starts)[segments]
        held = (
            route.controls[segments],
            times[segments] + done * lasts[segments],
            route.yielding[segments],
        )
        interfaces = pricer.legs_and_interfaces(rest, ends[segments], *held)[1]
        done = done + (interfaces + clearance) / lengths[segments]
        inside = done < 1 - 4 * clearance / lengths[segments]
        segments, done = segments[inside], done[inside]
        if not len(segments):
            break
        marked.append(segments)
        shares.append(done)
    return route.with_vertices(np.concatenate(marked), np.concatenate(shares))


def mark_corners(route: Route, corners: np.ndarray, near: float) -> Route:
    """Add a vertex where a segment grazes a corner of the solid, so that it can bend there."""
    marked, shares = [], []
    for first in range(0, len(route.points) - 1, _BLOCK):
        points = route.points[first : first + _BLOCK + 1]
        around = ((corners > points.min(axis=0) - near) & (corners < points.max(axis=0) + near)).all(
            axis=1
        )
        steps, lengths = (
            np.diff(points, axis=0),
            np.maximum(route.lengths[first : first + _BLOCK], near)[:, None],
        )
        offsets = corners[around] - points[:-1, None]
        along = np.einsum("sck,sk->sc", offsets, steps) / lengths
        aside = np.einsum("sck,sck->sc", offsets, offsets) - along**2
        segments, grazed = np.nonzero((aside < near**2) & (along > near) & (along < lengths - near))
        marked.append(first + segments)
        shares.append((along / lengths)[segments, grazed])
    return route.with_vertices(np.concatenate(marked), np.concatenate(shares))


def thin(pricer: Pricer, goal: Goal, priced: Priced, prices: np.ndarray, loss: float) -> Priced:
    """Drop vertices while dropping one loses less than `loss`, with the columns at these prices.

    A saving in one row does not make up for a rise in another: that would be a move along the front,
    which the prices do not see.
    """
    route, legs, times = priced.route, priced.legs, priced.departures
    merit, old = Merit.around(pricer.problem, goal, priced), np.arange(len(legs))
    prices = merit.by_row(prices)
    while len(route.points) > 2:
        points, controls, lengths = route.points, route.controls, route.lengths
        both = lengths[:-1] + lengths[1:]
        share = (lengths[1:] / np.maximum(both, np.finfo(float).tiny))[:, None]
        settings = controls[:-1] + share * (controls[1:] - controls[:-1])
        shortcuts = pricer.legs(points[:-2], points[2:], settings, times[old[:-1]], route.yielding[1:])
        saved = both - np.linalg.norm(points[2:] - points[:-2], axis=1)
        rises = merit.measure(shortcuts - legs[:-1] - legs[1:], 2 * old[1:] + 1, -saved)
        plain = (
            (route.sites[1:-1] == NOWHERE)
            & (route.waits[1:-1] == 0)
            & (route.yielding[1:] == route.yielding[:-1])
        )
        for column, tank in enumerate(pricer.problem.signed, len(priced.costs)):
            plain &= ~np.diff(
                legs[:, column] > legs[:, 1 + tank]
            )  # a tank is judged at its turning points
        with np.errstate(invalid="ignore"):
            idle = np.flatnonzero(
                (np.maximum(rises, 0.0) @ prices < loss) & plain & (shortcuts[:, 0] < np.inf)
            )
        if not len(idle):
            break
        # Neighbours cannot go at once, so take every other vertex of each run.
        run_starts = np.maximum.accumulate(np.where(np.diff(idle, prepend=-2) > 1, idle, 0))
        idle = idle[(idle - run_starts) % 2 == 0]
        controls, legs = controls.copy(), legs.copy()
        controls[idle], legs[idle] = settings[idle], shortcuts[idle]
        kept = np.delete(np.arange(len(points)), idle + 1)
        route, legs, old = replace(route, controls=controls).only(kept), legs[kept[:-1]], old[kept[:-1]]
    thinned = price(pricer, route)
    return thinned if thinned.legal else priced


def _cell_edges(route: Route, segments: np.ndarray, lattices: np.ndarray, clearance: float) -> Route:
    """Add a vertex wherever some segments pass from one cell of a raster into the next."""
    marked, shares, lengths = [segments[:0]], [np.empty(0)], route.lengths
    for segment in segments:
        ends, near = route.points[segment : segment + 2], 8 * clearance / lengths[segment]
        found = [np.empty(0)]
        for one, other in (
            ((ends - lattices[:, None, :3]) * lattices[:, None, 3:]).transpose(0, 2, 1).reshape(-1, 2)
        ):
            if one != other:
                found.append(
                    (np.arange(np.ceil(min(one, other)), max(one, other)) - one) / (other - one)
                )
        cuts = np.sort(np.concatenate(found))
        cuts = cuts[(np.diff(cuts, prepend=0) > near) & (cuts > near) & (cuts < 1 - near)]
        marked.append(np.full(len(cuts), segment))
        shares.append(cuts)
    return route.with_vertices(np.concatenate(marked), np.concatenate(shares))


def _bows(pricer: Pricer, priced: Priced, clearance: float) -> np.ndarray:
    """For each segment that lies on an interface, a step to the side it was priced on; else 0."""
    route, ndim = priced.route, pricer.problem.grid.ndim
    starts, ends, extent = route.points[:-1], route.points[1:], pricer.problem.cost_model.extent
    steps = ends - starts
    headings = steps / np.maximum(route.lengths, np.finfo(float).tiny)[:, None]
    bows, own = np.zeros_like(steps), slice(len(pricer.problem.costs))
    for axis in np.eye(3)[:ndim]:
        across = axis - (headings @ axis)[:, None] * headings
        changes = []
        for shift in (across * clearance / 50, -across * clearance / 50):
            shifted = np.clip(starts + shift, 0, extent), np.clip(ends + shift, 0, extent)
            legs = pricer.legs(*shifted, route.controls, priced.departures, route.yielding)
            change = abs(legs[:, own] - priced.legs[:, own]) / np.maximum(
                priced.legs[:, own].sum(axis=0), np.finfo(float).tiny ** 0.5
            )
            changes.append(np.where(legs[:, 0] < np.inf, change.max(axis=1), 0.0))
        on_interface = np.maximum(*changes) > _JUMP
        bows += (on_interface * np.sign(changes[1] - changes[0]))[:, None] * across * clearance
    return bows


def _waiting_clear(pricer: Pricer, priced: Priced, clearance: float) -> Priced:
    """Move each wait that lies on an interface to the side it was priced on."""
    problem, own = pricer.problem, slice(len(pricer.problem.costs))
    shifts = np.array([*product(*[(-1, 1)] * problem.grid.ndim, *[(0,)] * (3 - problem.grid.ndim))])
    loose = (priced.route.sites == NOWHERE) | (priced.route.sites >= len(problem.target_points))
    for vertex in 1 + np.flatnonzero(((priced.route.waits > 0) & loose)[1:-1]):
        route, rows = priced.route, np.full(len(shifts), vertex)
        places = np.clip(route.points[vertex] + shifts * clearance / 10, 0, pricer.cost_model.extent)
        paid = pricer.stays(route.sites[rows], places, priced.times[2 * rows], route.waits[rows])
        same = np.isclose(paid[:, own], priced.steps[2 * vertex, own], rtol=_JUMP, atol=0).all(axis=1)
        for place in places[same] if (~same & (paid[:, 0] < np.inf)).any() else ():
            moved = replace(route, points=route.points.copy())
            moved.points[vertex] = place
            if np.allclose((trial := price(pricer, moved)).costs, priced.costs, rtol=_JUMP, atol=0):
                priced = trial
                break
    return priced


def clear_of_interfaces(
    pricer: Pricer, priced: Priced, clearance: float, lattices: np.ndarray
) -> Priced:
    """Bow each segment that lies on an interface to the side it was priced on.

    Otherwise its cost would depend on how whoever integrates it rounds. Along the lines of `lattices`,
    that side may change from cell to cell.
    """
    priced = _waiting_clear(pricer, priced, clearance)
    bows = _bows(pricer, priced, clearance)
    if bows.any() and len(lattices):
        cut = price(
            pricer, _cell_edges(priced.route, np.flatnonzero(bows.any(axis=1)), lattices, clearance)
        )
        if cut.legal:
            priced, bows = cut, _bows(pricer, cut, clearance)
    route, extent = priced.route, pricer.problem.cost_model.extent
    segments = np.flatnonzero(bows.any(axis=1))
    if not len(segments):
        return priced
    bowed = route.with_vertices(segments, np.full(len(segments), 0.5))
    middles = segments + 1 + np.arange(len(segments))
    bowed.points[middles] = np.clip(bowed.points[middles] + bows[segments], 0, extent)
    cleared = price(pricer, bowed)
    return cleared if cleared.legal else priced
