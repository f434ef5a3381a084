"""Why a query has no path, in words that say what to ask instead."""

from dataclasses import replace
from decimal import ROUND_CEILING, Context

import numpy as np

from budgetsolve.errors import InfeasibleError, InputError
from budgetsolve.graph.cones import Cones
from budgetsolve.model.goal import ARRIVAL, Schedule
from budgetsolve.model.instants import frozen, sampled_times
from budgetsolve.model.integrate import ROUGH
from budgetsolve.model.priced import ROUNDING, Priced
from budgetsolve.model.pricing import Pricer
from budgetsolve.model.problem import CLOSES, Problem
from budgetsolve.model.sampling import exits_at, is_free, segment_costs

_DIRECTIONS = 610
# To name the cause of a refusal: the most nodes a side that are flooded, and the directions tried.
_FLOOD, _FLOOD_DIRECTIONS = {1: 10_000, 2: 200, 3: 30}, 40
ROOM = 1.0005  # several budgets on the very edge would leave the search no room to meet them


def place_of(problem: Problem, point: np.ndarray) -> str:
    return "(" + ", ".join(f"{value:.10g}" for value in problem.grid.to_user(point)) + ")"


def _role(problem: Problem) -> str:
    return "destination" if problem.from_origins else "start"


def rounded_up(cost: float) -> str:
    """A cost rounded up, so that it is enough when typed back as a budget."""
    rounded = Context(prec=7, rounding=ROUND_CEILING).create_decimal(cost * (1 - ROUNDING / 4))
    return f"{float(rounded):.7g}"


def _raised(given: float, needed: float) -> str:
    return rounded_up(needed * ROOM) if needed > given * (1 + ROUNDING) else repr(given)


def _all_round(ndim: int) -> np.ndarray:
    """Unit vectors, evenly spread by the golden angle."""
    turns = np.arange(_DIRECTIONS) * np.pi * (3 - np.sqrt(5))
    heights = np.linspace(-1, 1, _DIRECTIONS) * (ndim == 3)
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights])


def _open_directions(problem: Problem, point: np.ndarray) -> np.ndarray:
    """Directions to try beside the compass's. A drift or a speed may leave only a narrow cone open."""
    if not problem.directional or problem.grid.ndim == 1:
        return np.empty((0, 3))
    angles = Cones(problem).edges(point[None], problem.cost_model.controls[None, :, 1])[0]
    angles = angles[np.isfinite(angles)]
    edges = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return np.vstack([edges, _all_round(problem.grid.ndim)])


def are_free(pricer: Pricer, points: np.ndarray, when: Schedule) -> np.ndarray:
    """Whether a path can begin at each point on a schedule, or with origins end there."""
    problem, clock = pricer.problem, pricer.problem.clock
    if clock is None:
        return is_free(problem.cost_model, points)
    latest, free = clock.span if problem.from_origins else when.latest, np.zeros(len(points), bool)
    for time in np.linspace(
        when.earliest, latest, 1 + clock.steps * (clock.changes and when.earliest < latest)
    ):
        free[~free] = pricer.is_free(points[~free], time)
    return free


def check_start(pricer: Pricer, start: np.ndarray, when: Schedule) -> np.ndarray:
    """A local start, moved into the domain if only rounding put it outside."""
    problem = pricer.problem
    grid, cost_model, clock = problem.grid, problem.cost_model, problem.clock
    inside = np.clip(start, 0, cost_model.extent)
    if not abs(inside - start).max() <= cost_model.touch:
        spans = zip(grid.axes, grid.origin, grid.extent, strict=True)
        domain = ", ".join(f"{axis} from {low:.10g} to {low + span:.10g}" for axis, low, span in spans)
        raise InputError(
            f"the {_role(problem)} {place_of(problem, start)} is outside the domain ({domain})"
        )
    free = are_free(pricer, inside[None], when)[0]
    if not (
        free or (not clock and is_free(cost_model, inside[None], _open_directions(problem, inside))[0])
    ):
        passing = clock and clock.jumps_move and not (when.is_open or problem.from_origins)
        now = f" at {clock.label(when.earliest)}" if clock and passing else ""
        raise InputError(f"the {_role(problem)} {place_of(problem, start)} is inside an obstacle{now}")
    return inside


def _is_walled_off(problem: Problem, start: np.ndarray) -> bool:
    """Whether no chain of the grid's edges, on any heading, leads to every waypoint and a target."""
    from scipy import ndimage

    grid, cost_model = problem.grid, problem.cost_model
    fine = replace(grid, nodes=tuple(2 * min(count, _FLOOD[grid.ndim]) - 1 for count in grid.nodes))
    points = fine.node_points(np.arange(fine.size))
    free = is_free(cost_model, points, _open_directions(problem, start)[:_FLOOD_DIRECTIONS])
    # With the register of x for a rate, only the solid bars the way, however thin it is.
    bare = cost_model._replace(program=cost_model.program._replace(rates=np.zeros(1, np.int32)))
    for axis, index in enumerate(np.unravel_index(np.arange(fine.size), fine.shape)[::-1]):
        middles, half = np.flatnonzero(index % 2), np.eye(3)[axis] * fine.spacing[axis]
        crossing = segment_costs(
            bare, points[middles] - half, points[middles] + half, None, np.inf, ROUGH
        )
        free[middles] &= crossing[:, 0] < np.inf
    parts = ndimage.label(free.reshape(fine.shape))[0]

    def parts_at(places: np.ndarray) -> np.ndarray:
        index = np.rint(places[:, : grid.ndim] / fine.spacing).astype(int)
        return ndimage.maximum_filter(parts, 3)[tuple(index.T[::-1])]

    own, legs = parts_at(start[None])[0], problem.sites.legs
    in_regions = np.isfinite(exits_at(cost_model, points[parts.ravel() == own])).all(axis=2).any(axis=0)
    reached = np.concatenate([parts_at(problem.target_points) == own, in_regions])
    return not (own and np.isin(np.arange(problem.sites.leg_count), legs[reached]).all())


def _journey(problem: Problem, start: np.ndarray, when: Schedule) -> str:
    way, clock = f"{'to' if problem.from_origins else 'from'} {place_of(problem, start)}", problem.clock
    return way if clock is None or when.is_open else f"{way} that leaves at {clock.label(when.earliest)}"


def unreachable(problem: Problem, start: np.ndarray, when: Schedule) -> InfeasibleError:
    """For when a search over real paths has found none, however long it may take."""
    instants = [frozen(problem, time) for time in sampled_times(problem)]
    if all(_is_walled_off(static, start) for static in instants) or not (
        problem.directional or problem.clock
    ):
        cause = "obstacles bar the way, or ground where the speed is 0 or a rate is infinite"
    elif problem.swept:
        cause = "no obstacle closes the way, but the vehicle cannot make it good against the drift"
    elif (
        problem.clock and problem.clock.changes and (problem.clock.jumps_move or not problem.directional)
    ):
        cause = "whenever the vehicle comes, an obstacle that changes bars the way, or it cannot move"
    elif problem.drifts:
        cause = "no obstacle closes the way, but the vehicle cannot make it good against the drift"
    else:
        cause = "no obstacle closes the way, but the headings that it takes are forbidden"
        cause += " (a finer grid may find tighter turns)"
    place, stops = place_of(problem, start), " by way of the waypoints" * (problem.sites.leg_count > 1)
    if problem.clock and not when.is_open:
        stops += f", leaving at {problem.clock.label(when.earliest)}"
    if problem.from_origins:
        return InfeasibleError(f"{place} is unreachable from every origin{stops}: {cause}")
    return InfeasibleError(f"every target is unreachable from {place}{stops}: {cause}")


def too_late(problem: Problem, start: np.ndarray, when: Schedule, earliest: Priced) -> InfeasibleError:
    clock, arrival = problem.clock, earliest.measures[ARRIVAL]
    assert clock is not None
    shown = np.ceil(arrival) if clock.date else float(rounded_up(clock.start + arrival)) - clock.start
    deadline = (
        clock.label(when.arrive_by)
        if when.arrive_by < clock.span
        else f"{clock.label(clock.span)}, the end of `time`"
    )
    would = (
        "The earliest would"
        if arrival <= clock.span
        else "If conditions stayed as at the end of `time`, one would"
    )
    return InfeasibleError(
        f"no feasible path: none {_journey(problem, start, when)} arrives by {deadline}. "
        f"{would} arrive at {clock.label(shown)}"
    )


def window_missed(problem: Problem, start: np.ndarray, late: Priced) -> InfeasibleError:
    """`late` is the path that misses the windows by the least."""
    clock, sites, stops = problem.clock, late.route.sites[late.route.stops], late.route.stops
    assert clock is not None
    closes, arrivals = problem.sites.timing[sites, CLOSES], late.times[2 * stops]
    journey = _journey(problem, start, Schedule().leaving(late.route.depart))
    worst = int((arrivals - closes).argmax())
    kind, number = (
        "refill" if problem.sites.fills[sites[worst]] >= 0 else "via",
        problem.sites.numbers[sites[worst]],
    )
    return InfeasibleError(
        f"no feasible path: none {journey} keeps every window. "
        f"That of {kind} {number} closes at {clock.label(closes[worst])}, "
        f"and the nearest path is there at {clock.label(arrivals[worst])}"
    )


def small_tank(problem: Problem, start: np.ndarray, sizes: dict[int, float]) -> InfeasibleError:
    """`sizes` is, by budget, what the path that needs the smallest tanks does need."""
    short = {
        problem.budgets[tank]: rounded_up(size * ROOM)
        for tank, size in sizes.items()
        if size > (problem.budgets[tank].maximum or 0)
    }
    holds = " and ".join(f"{budget.name} holds {budget.maximum:.10g}" for budget in short)
    settings = " ".join(f"--set budgets.{budget.name}.max={size}" for budget, size in short.items())
    return InfeasibleError(
        f"no feasible path {'to' if problem.from_origins else 'from'} {place_of(problem, start)}: "
        f"no tank of this size reaches the next station or the target ({holds}). "
        f"The size that would do is {' and '.join(short.values())}: solve again with {settings}"
    )


def over_budget(
    problem: Problem, budgets: np.ndarray, least: np.ndarray, spent: np.ndarray
) -> InfeasibleError:
    """`spent` is what the path that comes closest to the budgets takes."""
    names = [budget.name for budget in problem.budgets]
    short = [
        f"the least {name} budget that would do is {rounded_up(needed)}, and {given:.10g} was given"
        for name, given, needed in zip(names, budgets, least, strict=True)
        if needed > given * (1 + ROUNDING)
    ]
    message = "no feasible path: " + (
        "; ".join(short) or "each budget is enough alone, but not together"
    )
    if len(names) > 1:
        amounts = [
            f"{name}={_raised(given, needed)}"
            for name, given, needed in zip(names, budgets.tolist(), spent, strict=True)
            if given < np.inf
        ]
        message += f". These budgets would do together: {','.join(amounts)}"
    return InfeasibleError(message)


def above_maximum(
    problem: Problem, start: np.ndarray, index: int, budgets: np.ndarray, spent: np.ndarray
) -> InputError:
    """Budget `index` is above its max, and the unconstrained optimum, at `spent`, does not fit."""
    budget, short = problem.budgets[index], int((spent > budgets).argmax())
    way = "to" if problem.from_origins else "from"
    enough = budgets[index] if budgets[index] < np.inf else spent[index]
    return InputError(
        f"the {budget.name} budget {budgets[index]:.10g} is above the max that was solved for, "
        f"{budget.maximum:.10g}, and the "
        f"unconstrained optimum {way} {place_of(problem, start)} does not "
        f"fit the budgets (it takes {rounded_up(spent[short])} of {problem.budgets[short].name}). "
        f"Solve again with --set budgets.{budget.name}.max={rounded_up(enough)}"
    )
