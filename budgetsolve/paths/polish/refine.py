"""Turn a rough route into the best one near it: coarse to fine, then priced to full accuracy."""

from dataclasses import replace

import numpy as np

from budgetsolve.model.cost_model import CONTROLS, Op
from budgetsolve.model.goal import LENGTH, Goal
from budgetsolve.model.priced import ROUNDING, Priced, price
from budgetsolve.model.pricing import Pricer
from budgetsolve.model.route import Route
from budgetsolve.paths.polish.plainness import fewer_refills, fewer_waits
from budgetsolve.paths.polish.remesh import (
    clear_of_interfaces,
    grade,
    mark_corners,
    mark_interfaces,
    thin,
)
from budgetsolve.paths.polish.surfaces import Surfaces, surfaces_for
from budgetsolve.paths.polish.trust_region import TrustRegion
from budgetsolve.paths.polish.zigzags import fewest_legs, in_best_order, inside_cones

# Shares of the objective: what the first thinning may lose in all, and what later ones may.
_COARSE_LOSS = 1e-2

_FINE_LOSS = 6e-5
_SETTLED = 1e-4  # halving the segments again would gain a quarter of what it gained last
_NEGLIGIBLE = 2e-6  # a round of descent that gains less has failed
_TRUST = 5e-4  # how far a pricer may be off before the search is repeated with a finer one
_LEANER = 1e-3  # the least share of a budget that is worth saving at no gain in cost
_MOST_LEVELS, _ROUGH_LEVELS = 8, 2
_MOST_VERTICES = 400  # or twice as many as the rough route has
_LONGEST_DEGREES = 0.5  # on a sphere, so that a segment is as good as a great circle


def polish(pricer: Pricer, route: Route, goal: Goal) -> Priced:
    """The best route found near a legal one. It exceeds the goal's limits only if all near it do."""
    final, length = pricer.final, float(route.lengths.sum())
    given = price(final, route)
    if length == 0:
        return given
    surfaces, found = _surfaces(pricer, length), []
    # A search exploits whatever its pricer misses, so a finer pricer has the last word.
    for own in (pricer.quick, pricer.working, final):
        if not (rough := price(own, route)).legal:
            continue
        best = _refine(own, goal, surfaces, rough, _MOST_LEVELS)
        checked = price(final, best.route)
        found.append(_finish(final, goal, surfaces, checked))
        if (abs(checked.costs - best.costs) <= _TRUST * abs(best.costs)).all():
            break
    if not any(goal.rank(it) <= goal.rank(given) for it in found):
        found.append(_finish(final, goal, surfaces, _without_idle(final, goal, given)))
    best = min(found, key=goal.rank)
    if best.legal and (fewer := fewer_refills(final, best, goal)) is not best:
        return polish(pricer, fewer.route.without_repeats(), goal)
    if (simpler := fewest_legs(final, best, goal)) is not best:
        best = min(_finish(final, goal, surfaces, simpler), best, key=lambda it: goal.rank(it)[0])
    return fewer_waits(final, best, goal) if best.legal else best


def _without_idle(pricer: Pricer, goal: Goal, priced: Priced) -> Priced:
    """Drop the vertices that change no cost."""
    if not priced.legal:
        return priced
    thinned = thin(pricer, goal, priced, np.ones(pricer.columns), ROUNDING / len(priced.route.points))
    return thinned if goal.rank(thinned)[0] <= goal.rank(priced)[0] else priced


def rough_polish(pricer: Pricer, route: Route, goal: Goal) -> Priced:
    """The first and greatest gains of `polish`, roughly priced: enough to choose between routes."""
    rough, length = price(pricer.rough, route), float(route.lengths.sum())
    if length == 0 or not rough.legal:
        return rough
    return _refine(pricer.rough, goal, _surfaces(pricer, length), rough, _ROUGH_LEVELS)


def leanest(pricer: Pricer, priced: Priced, goal: Goal) -> Priced:
    """Of the paths near one that cost no more, that which takes least of the budgets, and is shortest.

    A path that exhausts a budget has no equal that takes less, or it would not have needed it all. And
    only a clock can leave it time to wander.
    """
    problem, measures = pricer.problem, priced.measures
    budgets = [1 + it for it in range(len(problem.budgets)) if it not in problem.tanks]
    saved = [*budgets] * bool((measures[budgets] <= (1 - _LEANER) * goal.limits[budgets]).any())
    saved += [LENGTH] * bool(problem.clock and problem.clock.changes and (saved or not budgets))
    if not measures[LENGTH] or not measures[saved].any():
        return priced
    weights, limits = np.zeros(len(measures)), goal.limits.copy()
    weights[saved] = np.divide(1, measures[saved], out=np.zeros(len(saved)), where=measures[saved] > 0)
    limits[[0, *budgets]] = measures[[0, *budgets]]
    limits[0] += _NEGLIGIBLE * abs(limits[0]) * (LENGTH in saved)
    lean, surfaces = replace(goal, weights=weights, limits=limits), _surfaces(pricer, measures[LENGTH])
    if not (meshed := price(pricer.quick, priced.route)).legal:
        return priced
    # A few wide moves show whether there is anything to gain.
    meshed, roughly = _mesh(pricer.quick, surfaces, meshed, 0), limits.copy()
    roughly[[0, *budgets]] += (meshed.measures - measures)[[0, *budgets]]
    probe = TrustRegion(pricer.quick, replace(lean, limits=roughly), surfaces, meshed)
    probe.run(0.3, 0.05, _LEANER)
    if weights @ probe.priced.measures > (1 - _LEANER) * (weights @ meshed.measures):
        return priced
    return min(priced, polish(pricer, probe.priced.route, lean), key=lean.rank)


def squeeze(pricer: Pricer, priced: Priced, goal: Goal) -> Priced:
    """If only its clearance from the solid makes a route overspend, the one that touches it instead."""
    if goal.rank(priced)[0] > 1e-6:
        return priced
    surfaces = _surfaces(pricer, priced.measures[LENGTH])._replace(
        off_solid=0.9 * pricer.cost_model.touch
    )
    return _nudge(pricer.final, goal, surfaces, priced)


def _surfaces(pricer: Pricer, length: float) -> Surfaces:
    cost_model, problem, grid = pricer.cost_model, pricer.problem, pricer.problem.grid
    # The user's coordinates are coarser than local ones if the domain lies far from their origin.
    rounding = float(np.spacing(np.abs(grid.origin).max() + max(grid.extent)))
    off_solid = 2 * (cost_model.touch + rounding)
    off_interface = max(1e-7 * min(max(grid.extent), 4 * length), 20 * off_solid)
    lattices = cost_model.program.lattices[
        : None if (cost_model.program.code[:, 0] == Op.NEAREST).any() else 0
    ]
    lattices = lattices * np.tile(np.arange(3) < grid.ndim, 2)  # a forecast's steps are no walls
    clock = CONTROLS + len(problem.controls) if problem.clock else 0
    return surfaces_for(cost_model, lattices, float(off_interface), off_solid, clock)


def _refine(pricer: Pricer, goal: Goal, surfaces: Surfaces, rough: Priced, levels: int) -> Priced:
    """Descend on ever finer polylines, until that stops paying."""
    rough = fewest_legs(pricer, fewer_waits(pricer, rough, goal), goal)
    best = latest = rough = in_best_order(pricer, rough, goal)
    prices, loss, before = np.ones(pricer.columns), _COARSE_LOSS, (np.inf, np.inf)
    for level in range(levels):
        thinned = thin(pricer, goal, latest, prices, loss / len(latest.route.points))
        vertices = len(thinned.route.points)
        if level and vertices > max(_MOST_VERTICES, 2 * len(rough.route.points)):
            break
        meshed = _mesh(pricer, surfaces, thinned, level)
        if not (lengths := meshed.route.lengths).any():
            return min(best, meshed, key=goal.rank)
        descent = TrustRegion(pricer, goal, surfaces, meshed)
        # Short segments, and budgets that are worth much, both call for smaller moves.
        detail = max(np.sort(lengths)[len(lengths) // 4] / lengths.mean(), 0.05)
        worth = np.clip(prices.max() / 3 / _leniency(goal, prices), 1, 10)
        # On rough ground there is no end to small gains, so a long polyline has to earn more.
        leniency = _leniency(goal, prices) * max(1, vertices / 40) ** 1.5
        descent.run(0.3 if level < 2 else 0.1, 1e-3 * detail / worth, _NEGLIGIBLE * leniency)
        latest, prices = fewer_waits(pricer, descent.priced, goal), np.clip(descent.prices, 0.1, 1e3)
        best, now = min(best, latest, key=goal.rank), goal.rank(latest)
        if _settled(before, now, leniency) and level >= (2 if now[0] else 1):
            break
        before, loss = now, _FINE_LOSS * _leniency(goal, prices)
    return _tidy(pricer, goal, surfaces, best, prices) if levels == _MOST_LEVELS else best


def _leniency(goal: Goal, prices: np.ndarray) -> float:
    """Where the front is very steep, a last digit of a budget is worth many of the objective."""
    return max(1.0, prices.max() * goal.grain / _SETTLED)


def _settled(before: tuple[float, float], now: tuple[float, float], leniency: float) -> bool:
    if now[0] or before[0]:
        return now[0] > 0.8 * before[0]
    return before[1] - now[1] <= _SETTLED * leniency * abs(now[1])


def _mesh(pricer: Pricer, surfaces: Surfaces, priced: Priced, level: int) -> Priced:
    """The same polyline with more vertices."""
    route, lengths = priced.route, priced.route.lengths
    if not lengths.any():
        return priced
    spacing = lengths.mean()
    pieces = np.ceil(lengths / lengths.sum() * (12 if level else 4))
    if level:
        pieces = np.maximum(pieces, 1 + (lengths > spacing / 100))
    route = route.split(pieces)
    if level:
        route = grade(route, spacing / 200)
    if len(pricer.problem.corners):
        route = mark_corners(route, pricer.problem.corners, 3e-3 * spacing)
    # A new vertex is rounded, and so may put a segment that grazes an obstacle inside it.
    if (meshed := price(pricer, route)).legal and len(
        (route := mark_interfaces(pricer, meshed, surfaces.off_interface)).points
    ) > len(meshed.route.points):
        meshed = price(pricer, route)
    return meshed if meshed.legal else priced


def _tidy(pricer: Pricer, goal: Goal, surfaces: Surfaces, best: Priced, prices: np.ndarray) -> Priced:
    """Drop the vertices that did nothing, and find the last digits."""
    loss = _FINE_LOSS / 3 * _leniency(goal, prices)
    tidied = _nudge(
        pricer, goal, surfaces, thin(pricer, goal, best, prices, loss / len(best.route.points))
    )
    (over, paid), (best_over, best_paid) = goal.rank(tidied), goal.rank(best)
    return tidied if (over, paid - loss * abs(paid)) <= (best_over, best_paid) else best


def _nudge(pricer: Pricer, goal: Goal, surfaces: Surfaces, priced: Priced) -> Priced:
    if not priced.legal or not priced.route.lengths.any():
        return priced
    descent = TrustRegion(pricer, goal, surfaces, priced)
    descent.run(3e-3, 3e-5, _NEGLIGIBLE * max(1, len(priced.route.points) / 40))
    return descent.priced


def _finish(pricer: Pricer, goal: Goal, surfaces: Surfaces, priced: Priced) -> Priced:
    """Make a route's price beyond doubt, and mend the small overspending that this may reveal."""
    if pricer.problem.grid.spherical:
        shortened = price(pricer, priced.route.split(np.ceil(priced.route.lengths / _LONGEST_DEGREES)))
        priced = shortened if shortened.legal else priced
    if not priced.legal:
        return priced
    priced = inside_cones(pricer, priced, surfaces.off_interface)
    priced = clear_of_interfaces(pricer, priced, surfaces.off_interface, surfaces.lattices)
    if 0 < goal.rank(priced)[0] < 1e-3:
        return _nudge(pricer, goal, surfaces, priced)
    return priced


def warm_up(pricer: Pricer) -> None:
    """Compile the polish's kernels, or load them."""
    problem, costs = pricer.problem, len(pricer.problem.costs)
    points = np.linspace(np.zeros(3), problem.cost_model.extent, 3)
    route = Route.plain(points, np.tile(problem.control_ranges[:, 1], (2, 1)), 0)
    nominal = Priced(
        route, np.ones((5, pricer.columns)), np.ones(costs + 3), np.ones(costs), np.zeros(2), 0.0
    )
    _nudge(pricer.working, Goal.least(problem, 0), _surfaces(pricer, 1.0), nominal)
