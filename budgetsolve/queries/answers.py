"""Questions to a solved problem, in the user's coordinates and with budgets as the user writes them."""

import copy
import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from budgetsolve.config.budgets import BudgetLike, read_budget, within_tanks
from budgetsolve.errors import BudgetsolveError, InfeasibleError, InputError
from budgetsolve.model.goal import Schedule
from budgetsolve.model.pricing import Pricer
from budgetsolve.paths.refusals import check_start
from budgetsolve.progress import Progress
from budgetsolve.queries.departures import Moment, local_times, schedule
from budgetsolve.queries.values import Rows, are_open, beyond_the_field, read, values_of
from budgetsolve.queries.wording import wording
from budgetsolve.schemes.interface import ESTIMATE

if TYPE_CHECKING:
    from budgetsolve.compiled.pool import ThreadPool
    from budgetsolve.model.priced import Priced
    from budgetsolve.paths.path import Path
    from budgetsolve.paths.planner import Planner
    from budgetsolve.schemes.interface import Solution

_ROUNDING = 1e-9
_CORRIDOR_DOUBT = 0.03  # a corridor is read at a few per cent above its least, so such an error matters


class Queries:
    """A budget is None for no limit, a number, a multiple of the least possible such as "1.5x",
    "name=amount,name=amount", or a mapping from names to amounts. One not named is held at its max.
    With origins, `start` is the destination. With a clock, paths leave at its start; see `leaving`.
    """

    def __init__(
        self, solution: "Solution", pool: "ThreadPool", progress: Progress, worth: str | None = None
    ) -> None:
        self.solution, self.worth = solution, worth or solution.worth
        self.problem = solution.problem
        self.grid = solution.problem.grid
        self.pool = pool
        self.progress = progress
        self.depart, self.deadline = 0.0, math.inf  # local times
        self._words = wording(self.problem)
        self._names = [budget.name for budget in self.problem.budgets]
        self._maxima = np.array([budget.maximum for budget in self.problem.budgets], float)
        self._tanks = {self._names[tank]: float(self._maxima[tank]) for tank in self.problem.tanks}
        self._last_planner: Planner | None = None

    def leaving(self, depart: Moment) -> Self:
        """The same, for paths that leave at a number or a date, at the "best" time, or the "latest"."""
        if depart is None:
            return self
        other = copy.copy(self)
        other.depart, other._last_planner = float(local_times(self.problem, [depart], 1, 0.0)[0]), None
        other.solution = self.solution.leaving(other.depart if math.isfinite(other.depart) else math.nan)
        return other

    def arriving_by(self, deadline: Moment) -> Self:
        """The same, for paths that arrive no later than a number or a date."""
        if deadline is None:
            return self
        other = copy.copy(self)
        other.deadline = float(local_times(self.problem, [deadline], 1, 0.0, departure=False)[0])
        other._last_planner = None
        return other

    @property
    def _when(self) -> Schedule:
        return schedule(self.problem, self.depart, self.deadline)

    @property
    def _searches(self) -> bool:
        """Whether values come from paths, and not from the field."""
        times = np.array([[self.depart], [self.deadline]])
        return self.worth != ESTIMATE or bool(beyond_the_field(self.problem, *times)[0])

    def default_start(self) -> tuple[float, ...]:
        start, _, option = self._words
        raise InputError(
            f"give a {start} with --{option}: the problem has no trajectory to take one from"
        )

    def to_local(self, points: np.ndarray) -> np.ndarray:
        """Rows of the user's coordinates, checked."""
        grid, start = self.grid, self._words.start
        if points.shape[1:] != (grid.ndim,):
            axes = ",".join(grid.axes)
            raise InputError(
                f"a {start} has the coordinates {axes} here; give {grid.ndim}, not {points.shape[-1]}"
            )
        if not np.isfinite(points).all():
            raise InputError(f"a {start}'s coordinates must be finite")
        return grid.to_local(points)

    def local_start(self, start: ArrayLike | None) -> np.ndarray:
        """A start in local coordinates. One outside the domain or in an obstacle is refused."""
        point = as_numbers(self.default_start() if start is None else start, f"a {self._words.start}")
        local = self.to_local(point.reshape(1, -1))[0]
        return check_start(Pricer(self.problem), local, self._when)

    def least_budgets(self, start: ArrayLike | None) -> dict[str, float]:
        """The least of each budget that would do if the others were unlimited."""
        return dict(zip(self._names, self._planner(start).least_budgets().tolist(), strict=True))

    def named_budgets(
        self, start: ArrayLike | None, budget: BudgetLike, traced: bool = True
    ) -> dict[str, float]:
        """The budgets that are given, as numbers.

        Only a multiple needs the start. It is of a path's least if `traced`, or else of the field's.
        """
        named = {}
        for name, (number, relative) in read_budget(budget, self._names).items():
            cost = self.problem.costs.index(name)
            if relative and (traced or self._searches):
                number *= float(self._planner(start).optimum(cost).measures[cost])
            elif relative and number:
                number *= float(self.solution.static_costs(self.local_start(start))[cost, cost])
            full = self._tanks.get(name, math.inf)
            named[name] = min(number, full) if relative else float(within_tanks(name, number, full))
        return named

    def budgets_at(
        self, start: ArrayLike | None, budget: BudgetLike, traced: bool = True
    ) -> dict[str, float]:
        """Every budget, as a number."""
        named = self.named_budgets(start, budget, traced)
        defaults = self._maxima.tolist() if named else [math.inf] * len(self._names)
        return dict(zip(self._names, defaults, strict=True)) | self._tanks | named

    def trajectory(self, start: ArrayLike, budget: BudgetLike = None) -> "Path":
        """The best path within a budget. If there is none, InfeasibleError says what would do."""
        planner, limits = self._planner(start), self._limits(start, budget)
        return planner.path(planner.best(limits), limits, self._searches)

    def paths(
        self,
        points: ArrayLike,
        budgets: ArrayLike = (),
        departs: Sequence[Moment] | None = None,
        arrive_by: Sequence[Moment] | None = None,
    ) -> list["Path | BudgetsolveError"]:
        """`trajectory` for rows of points, budgets and times, on all threads; or a row's error."""
        starts = self._point_rows(points)
        limits, finished = self._budget_rows(budgets, len(starts)), itertools.count(1)
        for times in (departs, arrive_by):
            if times is not None and len(times) != len(starts):
                raise InputError(f"there are {len(starts)} points, but {len(times)} times")

        def answer(row: int) -> "Path | BudgetsolveError":
            try:
                asked = self.leaving(None if departs is None else departs[row])
                asked = asked.arriving_by(None if arrive_by is None else arrive_by[row])
                return asked.trajectory(
                    starts[row], dict(zip(self._names, limits[row].tolist(), strict=True))
                )
            except (InfeasibleError, InputError) as error:
                return error.with_traceback(None)
            finally:
                self.progress.step("paths", next(finished), len(starts))

        return self.pool.map(answer, range(len(starts)))

    def pareto(
        self, start: ArrayLike | None = None, points: int = 50, fixed: BudgetLike = None
    ) -> list["Path"]:
        """Up to `points` paths that trade the primary cost against the budgets that are not fixed."""
        from budgetsolve.paths.front import pareto_front

        if self._when.last_chance:
            raise InputError("a front needs one departure, or the best of each point: not the latest")
        planner, held = self._planner(start), self._tanks | self.named_budgets(start, fixed)
        found = pareto_front(planner, _count(points), held, partial(self.progress.step, "the front"))
        front = [planner.path(priced, budgets, self._searches) for priced, budgets in found]
        for name, maximum in zip(self._names, self._maxima, strict=True):
            most = max((path.costs[name] for path in front), default=0.0)
            if name not in held and most > 1.01 * maximum:
                self.progress.warn(
                    f"the front between {name} {maximum:.6g}, the max that was solved for, and "
                    f"{most:.6g} is left out. To see more of it, raise budgets.{name}.max"
                )
        return front

    def departures(
        self, start: ArrayLike | None = None, points: int = 50, budget: BudgetLike = None
    ) -> list["Path"]:
        """The best paths for up to `points` departures, over the times at which one is possible."""
        best, clock, finished = self.leaving("best"), self.problem.clock, itertools.count(2)
        assert clock is not None
        start, limits = self.default_start() if start is None else start, best.budgets_at(start, budget)
        found = [best.trajectory(start, limits)]
        if _count(points) > 1:
            found.append(self.leaving("latest").trajectory(start, limits))
        # The field says where to begin, and the paths whether it was right.
        times, known = (
            np.linspace(0, clock.span, clock.steps + 1),
            [clock.local(it.depart or 0.0) for it in found],
        )
        rows = best._by_departure(start, np.minimum(list(limits.values()), self._maxima), times)
        first = times[read(self.solution, rows, self.pool) < np.inf].min(initial=min(known))
        departs = np.linspace(first, max(known), max(points - 1, 1))[:-1]

        def leaving(depart: float) -> "Path | None":
            try:
                return self.leaving(
                    clock.start + (math.floor(depart) if clock.date else depart)
                ).trajectory(start, limits)
            except (InfeasibleError, InputError):
                return None
            finally:
                self.progress.step("departures", next(finished), len(departs) + 1)

        paths = {
            path.depart: path
            for path in (*self.pool.map(leaving, departs.tolist()), *found[::-1])
            if path
        }
        return sorted(paths.values(), key=lambda path: clock.local(path.depart or 0.0))

    def values_by_departure(
        self, start: ArrayLike, budget: BudgetLike, searches: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Even local times, and the value of leaving at each. Only so many, if they are searched."""
        clock, limits = self.problem.clock, self._limits(start, budget)
        assert clock is not None
        times = np.linspace(
            0, min(clock.span, self.deadline), searches if self._searches else clock.steps + 1
        )
        limits = limits if np.isinf(limits).all() else np.minimum(limits, self._maxima)
        rows = self._by_departure(start, limits, times)
        return times, self._values(rows) if self._searches else read(self.solution, rows, self.pool)

    def _by_departure(self, start: ArrayLike, limits: np.ndarray, times: np.ndarray) -> Rows:
        starts, budgets = (np.tile(it, (len(times), 1)) for it in (self.local_start(start), limits))
        return self._rows(starts, budgets)._replace(departs=times)

    def weighted_sums(self, start: ArrayLike | None = None, points: int = 50) -> list["Path"]:
        """The paths that are best for `points` weighted sums of the costs: the front's convex parts."""
        from budgetsolve.paths.weighted_sums import weighted_sums

        def budgets(priced: "Priced") -> np.ndarray:
            return np.where(
                [name in self._tanks for name in self._names], self._maxima, planner.spent(priced)
            )

        planner, report = self._planner(start), partial(self.progress.step, "weighted sums")
        found = weighted_sums(planner, _count(points), report)
        return [planner.path(priced, budgets(priced), self._searches) for priced in found]

    def value(self, start: ArrayLike, budget: BudgetLike = None) -> float:
        """The least primary cost, as the field has it if that is trusted; inf where no path fits."""
        limits = self._limits(start, budget, traced=False)
        return float(self._values(self._rows(self.local_start(start)[None], limits[None]))[0])

    def values(
        self,
        points: ArrayLike,
        budgets: ArrayLike = (),
        departs: Sequence[Moment] | None = None,
        arrive_by: Sequence[Moment] | None = None,
    ) -> np.ndarray:
        """`value` for rows of points, budgets and times; NaN off the domain and in obstacles."""
        local = self.to_local(self._point_rows(points))
        limits = self._budget_rows(budgets, len(local))
        wrong = ~(limits >= 0).all(axis=1)
        if wrong.any():
            raise InputError(f"query {wrong.argmax() + 1} has a budget that is negative or not a number")
        inside = np.clip(local, 0, self.problem.cost_model.extent)
        within = abs(inside - local).max(axis=1) <= self.problem.cost_model.touch
        values = np.full(len(local), np.nan)
        asked = self._rows(inside, limits, departs, arrive_by)
        values[within] = self._values(asked.only(within))
        blocked = np.isinf(values)
        blocked[blocked] = ~are_open(self.problem, asked.only(blocked))
        values[blocked] = np.nan
        for rows, where in ((~within, "outside the domain"), (blocked, "inside an obstacle")):
            if rows.any():
                self.progress.warn(
                    f"no value for {rows.sum()} of {len(rows)} {self._words.start}s, which are {where}; "
                    f"the first is number {rows.argmax() + 1}"
                )
        return values

    def slice(self, budget: BudgetLike = None) -> np.ndarray:
        """w at every node for one budget, with the axes z, y, x; inf where it is infeasible."""
        limits = self._limits(None, budget)
        if np.isinf(limits).all():
            return self.solution.static["optima"][0, 0, : self.grid.size].reshape(self.grid.shape).copy()
        if (limits <= self._maxima).all():
            return self.solution.at_nodes(limits).reshape(self.grid.shape)
        nodes = self.grid.node_points(np.arange(self.grid.size))
        rows = self._rows(nodes, np.tile(limits, (len(nodes), 1)))
        return read(self.solution, rows, self.pool).reshape(self.grid.shape)

    def corridor(self, start: ArrayLike | None = None, budget: BudgetLike = None) -> np.ndarray:
        """At every node the least cost of a journey by way of it; inf where none fits the budget."""
        from budgetsolve.queries.corridor import corridor

        if self.problem.clock or self.problem.mission:
            cause = "`time`" if self.problem.clock else "`refill`, `via` or a tank"
            raise InputError(f"a corridor is not available for a problem with {cause}")
        if budget is not None and len(self._names) > 1:
            raise InputError(
                f"a corridor keeps to one budget at most, and this problem has {len(self._names)}: "
                "give no budget, or solve it with only one"
            )
        planner, limits = self._planner(start), self._limits(start, budget)
        best = planner.best(limits).costs[0]
        limit = self._field_budget(planner, float(limits.min(initial=np.inf)))
        if limit < np.inf:
            self.progress.note(f"solving again, {self._words.preposition} the {self._words.start}")
        report = partial(self.progress.step, "the corridor")
        costs = corridor(self.solution, planner.start, limit, self.pool, report)
        if (least := costs.min()) == np.inf:
            self.progress.warn(
                "the corridor passes between the nodes: raise the budget, or refine the grid"
            )
        elif not math.isclose(least, best, rel_tol=_CORRIDOR_DOUBT, abs_tol=_ROUNDING):
            self.progress.warn(
                f"the corridor's least {self.problem.costs[0]} is {least:.4g}, but the best path costs "
                f"{best:.4g}: the fields are no more accurate than that here. A finer grid would help"
            )
        return costs.reshape(self.grid.shape)

    def _field_budget(self, planner: "Planner", budget: float) -> float:
        """The same multiple of the field's least budget as a budget is of the true least.

        A corridor's width depends on the budget's excess over the least. On rough ground the field's
        error in the least may be all of that excess.
        """
        if budget == np.inf:
            return budget
        least, estimate = planner.least_budgets()[0], self.solution.static_costs(planner.start)[1, 1]
        scaled = budget * estimate / least if least > 0 and 0 < estimate < np.inf else budget
        return float(min(scaled, max(budget, self._maxima[0])))

    def _planner(self, start: ArrayLike | None) -> "Planner":
        """The last one is kept, since it remembers the least-budget paths from its start."""
        from budgetsolve.paths.planner import Planner

        local, planner = self.local_start(start), self._last_planner
        if planner is None or (planner.start != local).any():
            planner = self._last_planner = Planner(self.solution, local, self._when, self.pool)
        return planner

    def _limits(self, start: ArrayLike | None, budget: BudgetLike, traced: bool = True) -> np.ndarray:
        return np.array(list(self.budgets_at(start, budget, traced).values()), float)

    def _point_rows(self, points: ArrayLike) -> np.ndarray:
        given = as_numbers(points, "the points")
        return given.reshape(-1, self.grid.ndim) if given.ndim < 2 else given

    def _budget_rows(self, budgets: ArrayLike, count: int) -> np.ndarray:
        given = as_numbers(budgets, "the budgets")
        if given.ndim == 1 and len(self._names) == 1:
            given = given[:, None]
        try:
            return np.broadcast_to(given, (count, len(self._names)))
        except ValueError:
            raise InputError(
                f"the budgets have the shape {given.shape}, but {count} points with "
                f"{len(self._names)} budgets each were expected"
            ) from None

    def _rows(
        self,
        points: np.ndarray,
        budgets: np.ndarray,
        departs: Sequence[Moment] | None = None,
        deadlines: Sequence[Moment] | None = None,
    ) -> Rows:
        leaving = local_times(self.problem, departs, len(points), self.depart)
        return Rows(
            points,
            budgets,
            leaving,
            local_times(self.problem, deadlines, len(points), self.deadline, False),
        )

    def _values(self, rows: Rows) -> np.ndarray:
        return values_of(self.solution, rows, self.worth, self.pool, self.progress)


def _count(points: int) -> int:
    if not points >= 1:
        raise InputError(f"a front has at least one point, not {points}")
    return points


def as_numbers(given: ArrayLike, what: str) -> np.ndarray:
    try:
        return np.asarray(given, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}") from None
