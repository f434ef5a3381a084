"""Pareto fronts, with a real path behind every point.

Each point is the best path for some budgets, so non-convex parts and jumps come out like any other.
The work here is in choosing the budgets.
"""

from collections.abc import Callable, Iterable
from itertools import chain, count, islice, pairwise

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.errors import InputError
from budgetsolve.model.priced import Priced
from budgetsolve.model.route import Route, alike
from budgetsolve.paths.planner import Planner
from budgetsolve.progress import Report

_BATCH = 16  # routes that are traced together
_SAME = 1e-6  # costs that differ by less than this share are equal
_NARROWEST = 2e-3  # of the budgets' range: a gap in a curve that is not searched further
_SWAPS = 4  # how many points a change of route may move by
_WORTH_A_SWAP = 2e-4
_PLASTIC = 1.324717957244746  # its powers spread points evenly over a square, however many are taken


class _Front:
    """The paths found so far that no other beats, and the budgets that were tried."""

    def __init__(
        self, planner: Planner, held: np.ndarray, pool: ThreadPool, tick: Callable[[], None]
    ) -> None:
        """`tick` is called after each polish, from any thread."""
        self.planner, self.held, self._pool, self._tick = planner, held, pool, tick
        self.free = np.flatnonzero(held == np.inf)
        self.paths: list[Priced] = []  # by rising first free budget
        self.tried: list[tuple[np.ndarray, np.ndarray]] = []  # free budgets, and what was spent of them
        self.traced = False  # whether any point has had only one route, and no search of its own

    def spent(self, priced: Priced) -> np.ndarray:
        return self.planner.spent(priced)[self.free]

    def with_free(self, free: np.ndarray) -> np.ndarray:
        budgets = self.held.copy()
        budgets[self.free] = free
        return budgets

    def search(self, rows: np.ndarray) -> None:
        """Find the best path for each row of free budgets."""
        planner, budgets = self.planner, np.array([self.with_free(row) for row in rows])
        batches = self._pool.split(
            lambda low, high: planner.routes_for_front(budgets[low:high]), len(rows), _BATCH
        )
        self.traced |= any(chain(*batches))
        found = self.polish(zip(budgets, chain(*batches), strict=True))
        for free, priced in zip(rows, found, strict=True):
            self.tried.append((free, self.spent(priced)))
            self.add(priced)

    def polish(self, trials: Iterable[tuple[np.ndarray, Route | None]]) -> list[Priced]:
        """The best path for each pair of budgets and a route to start from."""

        def best(trial: tuple[np.ndarray, Route | None]) -> Priced:
            priced = self.planner.closest(*trial)
            self._tick()
            return priced

        return self._pool.map(best, trials)

    def add(self, priced: Priced) -> None:
        fits = self.planner.goal(0, self.held).fits(priced)
        if fits and not any(self.as_good(other, priced) for other in self.paths):
            self.paths = [other for other in self.paths if not self.as_good(priced, other)]
            self.paths = sorted([*self.paths, priced], key=lambda path: tuple(self.spent(path)))

    def as_good(self, one: Priced, other: Priced) -> bool:
        if one.costs[0] > other.costs[0] + _SAME * abs(other.costs[0]):
            return False
        return bool((self.spent(one) <= self.spent(other) * (1 + _SAME)).all())


def pareto_front(
    planner: Planner, points: int, fixed: dict[str, float], report: Report
) -> list[tuple[Priced, np.ndarray]]:
    """Up to `points` paths, ends included, that trade the primary cost against the budgets not fixed.

    Each comes with the budgets for which it is the best.
    """
    held, polished, pool = _held_budgets(planner, fixed), count(1), planner.pool
    front = _Front(planner, held, pool, lambda: report(min(next(polished), points - 1), points))
    low, high = _find_ends(front, pool)
    if len(front.free) == 1:
        _fill_curve(front, float(low[0]), float(high[0]), points)
    elif len(front.free) == 2:
        _fill_surface(front, low, high, points)
    report(points, points)
    return [(priced, front.with_free(front.spent(priced))) for priced in front.paths]


def _held_budgets(planner: Planner, fixed: dict[str, float]) -> np.ndarray:
    names = [budget.name for budget in planner.problem.budgets]
    free = [name for name in names if name not in fixed]
    if len(free) > 2:
        example = ",".join(f"{name}=..." for name in free[2:])
        raise InputError(f"a front has at most two free budgets: fix the rest, as in {example}")
    return np.array([fixed.get(name, np.inf) for name in names], float)


def _find_ends(front: _Front, pool: ThreadPool) -> tuple[np.ndarray, np.ndarray]:
    """Add the paths that are best for each cost alone, and give the range of the free budgets."""
    planner = front.planner
    pool.map(planner.optimum, [0, *(1 + front.free).tolist()])
    cheapest = planner.best_within(front.held)
    front.add(cheapest)
    low = np.empty(len(front.free))
    for column, index in enumerate(front.free.tolist()):
        frugal = planner.frugal(index, front.held, cheapest)
        low[column] = front.spent(frugal)[column]
        front.add(frugal)
        if len(low) == 2:  # paths that tie in one budget may differ in the other
            budgets = front.held.copy()
            budgets[index] = low[column]
            front.add(planner.frugal(int(front.free[1 - column]), budgets, frugal))
    # Of the paths that spend the least, these are the ones that cost the least.
    if len(low):
        front.search(np.where(np.eye(len(low), dtype=bool), low, np.inf))
    high = np.max([front.spent(priced) for priced in front.paths], axis=0)
    return low, np.minimum(high, planner.maxima[front.free])


def _fill_curve(front: _Front, low: float, high: float, points: int) -> None:
    """Even budgets first, then the middles of the widest gaps, which is where the front is steep."""
    if high <= low * (1 + _SAME) or points <= len(front.paths):
        return
    even = np.linspace(low, high, max(3, 2 * points // 3))[1:]
    truncated = front.spent(front.paths[-1])[0] > high
    front.search(even[: min(len(even) - (not truncated), points - len(front.paths)), None])
    while len(front.paths) < points and len(front.tried) < 2 * points:
        gaps = sorted(_gaps(front, low, high), reverse=True)
        wide = [budget for width, budget in gaps if width > gaps[0][0] / 2]
        if not wide:
            break
        front.search(np.array(wide[: points - len(front.paths)])[:, None])
    if front.traced:
        _settle_jumps(front)


def _settle_jumps(front: _Front) -> None:
    """Where neighbours take different routes, try each route at the other's budget.

    The field places the change of route only to within its own error.
    """
    planner = front.planner
    for _ in range(_SWAPS):
        before = front.paths
        pairs = [
            pair
            for pair in pairwise(before)
            if not alike(planner.problem.grid, pair[0].route, pair[1].route)
        ]
        swaps = [*pairs, *(pair[::-1] for pair in pairs)]
        trials = [(front.with_free(front.spent(held)), other.route) for held, other in swaps]
        for (held, _other), found in zip(swaps, front.polish(trials), strict=True):
            cheaper = found.costs[0] < held.costs[0] - _WORTH_A_SWAP * abs(held.costs[0])
            if cheaper and front.as_good(found, held) and any(held is kept for kept in front.paths):
                front.add(found)
        if front.paths is before:
            return


def _gaps(front: _Front, low: float, high: float) -> list[tuple[float, float]]:
    """For each gap between neighbours that may hold a point: its size, and a budget to try."""
    tried = np.array([budgets[0] for budgets, _ in front.tried])
    fall = front.paths[0].costs[0] - front.paths[-1].costs[0]
    gaps = []
    for left, right in pairwise(front.paths):
        begin, end = front.spent(left)[0], min(front.spent(right)[0], high)
        # A budget in the gap that was tried found nothing new, so nothing lies below it either.
        barren = tried[(tried < end) & (tried > begin + _SAME * (high - low))]
        unknown = (end - barren.max(initial=begin)) / (high - low)
        if unknown > _NARROWEST:
            steep = min((left.costs[0] - right.costs[0]) / fall, 8 * unknown)
            gaps.append((float(np.hypot(unknown, steep)), end - unknown * (high - low) / 2))
    return gaps


def _fill_surface(front: _Front, low: np.ndarray, high: np.ndarray, points: int) -> None:
    """Spread budgets over their box, passing over those whose answer is known or that cannot be met."""
    shares = (0.5 + np.arange(40 * points)[:, None] / _PLASTIC ** np.array([1, 2])) % 1
    rows = low + shares * (high - low)
    estimates = front.planner.estimate(np.array([front.with_free(row) for row in rows]))
    fresh = (
        row
        for row in rows[estimates < np.inf]
        if not any((spent <= row).all() and (row <= budgets).all() for budgets, spent in front.tried)
    )
    while len(front.paths) < points and len(front.tried) < 2 * points:
        batch = list(islice(fresh, min(_BATCH, points - len(front.paths))))
        if not batch:
            break
        front.search(np.array(batch))
