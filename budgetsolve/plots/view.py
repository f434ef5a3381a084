"""What a picture or a page is asked to show, and the choices that both make from it."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from budgetsolve.errors import InfeasibleError, InputError
from budgetsolve.paths.path import Path
from budgetsolve.queries.result import Result
from budgetsolve.queries.wording import wording
from budgetsolve.schemes.interface import BOUND, ESTIMATE

Limits = str | float | dict[str, float] | None  # as `Result.trajectory` takes them
Point = tuple[float, ...]


@dataclass(frozen=True)
class View:
    """What to draw. None leaves the choice to the result."""

    start: Point | None = None  # with origins, the destination
    budgets: Sequence[Limits] = ()  # a path is drawn for each
    field: str = "w"
    slice: Limits = None  # the budgets at which w is shown
    z: float | None = None
    points: int = 40  # on the front; 0 leaves it out
    fixed: Limits = None
    weighted_sums: bool = False
    other_departure: bool = False  # whether the result has been given one, which its own paths lack


@dataclass(frozen=True)
class Front:
    start: Point
    fixed: dict[str, float]
    paths: Sequence[Path]
    weighted: Sequence[Path]  # what weighted sums find


def start_of(result: Result, view: View) -> Point | None:
    if view.start is None and (result.trajectories or view.budgets or view.weighted_sums):
        return tuple(result.default_start())
    if view.start is None:
        option = wording(result.problem).preposition
        warnings.warn(f"the problem has no trajectories: give --{option} X,Y to see paths", stacklevel=1)
    return view.start


def settled(result: Result, view: View, start: Point | None) -> Result:
    """With a clock, the result at the one departure that is shown, and under its conditions."""
    if result.problem.clock is None:
        return result
    own = [asked.path for asked in result.trajectories if asked.path]
    if own and view.start is None and not view.budgets and not view.other_departure:
        result = result.leaving(own[0].depart)
    elif math.isinf(result.depart) and start is not None:
        result = result.leaving(
            result.trajectory(
                start, view.budgets[0] if view.budgets else view.slice or view.fixed
            ).depart
        )
    return result.at_time(departure_of(result))


def departure_of(result: Result) -> float:
    """The local time that is shown: 0 if each place has its own best."""
    return result.depart if math.isfinite(result.depart) else 0.0


def field_title(result: Result, limits: str) -> str:
    """What a map of w shows, with the budgets in words, and what the field is worth."""
    title, clock = f"Least {result.problem.costs[0]}{limits}", result.problem.clock
    if clock is not None and result.worth != BOUND:
        title += ", leaving at "
        title += clock.label(result.depart) if math.isfinite(result.depart) else "the best time"
    return title if result.worth == ESTIMATE else f"{title} (a {result.worth})"


def held_budgets(result: Result, view: View, start: Point | None, most_free: int) -> dict[str, float]:
    """Those that the view fixes, and at their max any that would leave too many free."""
    fixed = result.named_budgets(start, view.fixed)
    free = [budget for budget in result.problem.budgets if budget.name not in fixed]
    return fixed | {budget.name: budget.maximum or 0.0 for budget in free[most_free:]}


def front_of(result: Result, view: View, start: Point | None, most_free: int) -> Front | None:
    if start is None or not view.points or not result.problem.budgets:
        return None
    try:
        # A front keeps the tanks as they start, since a path's total of one is no limit.
        budgets = result.problem.budgets
        full = {budgets[tank].name: budgets[tank].maximum or 0.0 for tank in result.problem.tanks}
        if len(full) == len(budgets):
            return None
        view = replace(view, fixed=full | result.named_budgets(start, view.fixed))
        fixed = held_budgets(result, view, start, most_free)
        weighted = result.weighted_sums(start, view.points) if view.weighted_sums else []
        return Front(start, fixed, result.pareto(start, view.points, fixed), weighted)
    except InfeasibleError as refusal:
        # The map is what shows why.
        warnings.warn(f"there is no front to draw: {refusal}", stacklevel=2)
        return None


def front_title(result: Result, start: Point) -> str:
    return f"Pareto front {wording(result.problem).preposition} ({', '.join(f'{x:.7g}' for x in start)})"


def start_index(result: Result) -> int:
    """Which of a path's points is the one that was asked about."""
    return -1 if result.problem.from_origins else 0


def stored_field(result: Result, name: str) -> np.ndarray:
    budgets = result.problem.budgets
    not_maps = {"w", *result.grid.axes, *(f"budget_{budget.name}" for budget in budgets)}
    if len(budgets) > 1:
        not_maps.add("mfl")  # it varies with the later budgets too
    names = [field for field in result.fields if field not in not_maps]
    if name not in names:
        raise InputError(f"there is no field {name!r} to draw. The fields are w, {', '.join(names)}")
    if departure_of(result) and not name.startswith(
        ("obstacles", "visible_", f"rate_{result.problem.costs[0]}")
    ):
        raise InputError(f"{name} is stored only for the first departure; draw w for another")
    values = result.field(name)
    return np.where(values < 0, np.inf, values) if name == "target" else values


def level_of(result: Result, view: View, start: Point | None) -> int | None:
    """The index along z at which three dimensions are cut."""
    if result.grid.ndim < 3:
        if view.z is not None:
            raise InputError("--z is for problems in three dimensions")
        return None
    heights = result.grid.coordinates(2)
    if view.z is None and start is None:
        return len(heights) // 2
    z = result.grid.to_user(result.local_start(start))[2] if view.z is None else view.z
    if view.z is not None and not heights[0] <= z <= heights[-1]:
        raise InputError(f"z = {z:g} is outside the domain, from {heights[0]:g} to {heights[-1]:g}")
    return int(np.abs(heights - z).argmin())
