"""A route with what it costs.

A route of n segments has 2 n + 1 *steps*: the stay at its first vertex, its first segment, the stay at
the next vertex, and so on.
"""

from dataclasses import dataclass

import numpy as np

from budgetsolve.model.pricing import TIME, Pricer
from budgetsolve.model.problem import CLOSES, DURATION, OPENS, Problem
from budgetsolve.model.route import NOWHERE, Route

# A total this close to its limit, relatively, is taken to equal it. Sums round.
ROUNDING = 1e-10
# In steps of the clock: the shifts at which a segment that is barred at its own time is tried.
_SHIFTS = np.outer(np.geomspace(1e-6, 4, 23), [1, -1]).ravel()
_MOST_SHIFTS = 12  # segments of one route


@dataclass(frozen=True)
class Priced:
    """Its numbers are infinite if it is illegal, or misses a stop or its target."""

    route: Route
    steps: np.ndarray  # (steps, columns): as a `Pricer` gives them, with the tolls in the stays
    measures: np.ndarray  # see `Goal`
    costs: np.ndarray  # (costs): totals
    # (segments): how much later each would have to leave, or earlier, so as not to be barred
    shifts: np.ndarray
    faults: float  # the shares by which it misses windows, empties tanks after a refill, and is shifted

    @property
    def legal(self) -> bool:
        """Whether it can be made at all, if not at its own times or on its tanks."""
        return bool(self.costs.max() < np.inf)

    @property
    def legs(self) -> np.ndarray:
        return self.steps[1::2]

    @property
    def times(self) -> np.ndarray:
        """The local time at which each step begins, and last that of the arrival."""
        return self.route.depart + np.concatenate([[0.0], np.cumsum(self.steps[:, TIME])])

    @property
    def departures(self) -> np.ndarray:
        """When each segment is priced."""
        return self.times[1:-1:2] + self.shifts


def excess_of(amounts: np.ndarray, limits: np.ndarray, rounding: float) -> float:
    """The sum of the shares by which amounts exceed their limits. Against 0, the excess counts."""
    over = amounts > limits + rounding * abs(limits)
    return float(((amounts[over] - limits[over]) / np.where(limits[over] > 0, limits[over], 1.0)).sum())


@dataclass(frozen=True)
class Tank:
    """What one tank gives and takes along a route. A step is taken to gain when that is worst for it."""

    drawn: np.ndarray  # (steps)
    net: np.ndarray
    refills: np.ndarray  # the steps after which it is full

    @classmethod
    def of(cls, problem: Problem, tank: int, route: Route, steps: np.ndarray) -> "Tank":
        drawn = net = steps[:, 1 + tank]
        if tank in problem.signed:
            net = drawn - steps[:, len(problem.costs) + problem.signed.index(tank)]
        stops = route.stops
        return cls(drawn, net, 2 * stops[problem.sites.fills[route.sites[stops]] == tank])

    @property
    def needs(self) -> np.ndarray:
        """For each step up to the first refill, what the tank must hold at the start to get through."""
        return (np.cumsum(self.net) - self.net + self.drawn)[
            : self.refills.min(initial=len(self.net)) + 1
        ]

    def draws(self) -> tuple[np.ndarray, np.ndarray]:
        """For each step, the most that a run of steps up to it takes, and where that run begins."""
        most, since = self.drawn.copy(), np.arange(len(self.drawn))
        used = np.cumsum(self.net)
        for first, stop in zip([0, *(self.refills + 1)], [*(self.refills + 1), len(used)], strict=True):
            if stop - first > 1:
                begun = (self.drawn - used)[first : stop - 1]
                best = np.maximum.accumulate(begun)
                most[first + 1 : stop] += best + used[first : stop - 1]
                records = np.where(begun == best, np.arange(first, stop - 1), first)
                since[first + 1 : stop] = np.maximum.accumulate(records)
        return most, since


def _shift(pricer: Pricer, route: Route, segment: int, time: float) -> tuple[float, np.ndarray]:
    """The least change of time that lets a segment pass, and its price then; inf if there is none."""
    clock, rows = pricer.problem.clock, np.full(len(_SHIFTS), segment)
    assert clock is not None

    def at(shifts: np.ndarray) -> tuple[int, np.ndarray]:
        ends = route.points[rows], route.points[rows + 1]
        legs = pricer.legs(*ends, route.controls[rows], time + shifts, route.yielding[rows])
        return int((legs[:, 0] < np.inf).argmax()), legs

    first, legs = at(_SHIFTS * clock.step)
    if legs[first, 0] == np.inf:
        return 0.0, legs[first]
    shifts = _SHIFTS[first] * clock.step * np.linspace(0.5, 1, len(_SHIFTS))
    first, legs = at(shifts)
    return float(shifts[first]), legs[first]


def _legs(pricer: Pricer, route: Route) -> tuple[np.ndarray, np.ndarray]:
    pauses, shifts, clock = route.waits[:-1].copy(), np.zeros(len(route.controls)), pricer.problem.clock
    pauses[0] += route.depart
    legs = pricer.chain(route.points, route.controls, pauses, route.yielding)
    for _ in range(_MOST_SHIFTS if clock and clock.changes else 0):
        if legs[barred := int(legs[:, 0].argmax()), 0] < np.inf:
            break
        time, rest = pauses[: barred + 1].sum() + legs[:barred, TIME].sum(), slice(barred + 1, None)
        shifts[barred], legs[barred] = _shift(pricer, route, barred, time)
        if legs[barred, 0] == np.inf or barred + 1 == len(legs):
            break
        later = pauses[rest].copy()
        later[0] += time + legs[barred, TIME]
        legs[rest] = pricer.chain(route.points[rest], route.controls[rest], later, route.yielding[rest])
    return legs, shifts


def price(pricer: Pricer, route: Route) -> Priced:
    problem, costs, stops = pricer.problem, len(pricer.problem.costs), route.stops
    steps = np.zeros((2 * len(route.points) - 1, pricer.columns))
    steps[1::2], shifts = _legs(pricer, route)
    if steps[:, 0].max() < np.inf:
        steps[::2, TIME] = route.waits
        arrivals = route.depart + (np.cumsum(steps[:, TIME]) - steps[:, TIME])[::2]
        steps[::2] = pricer.stays(route.sites, route.points, arrivals, route.waits)
    totals = steps.sum(axis=0)
    if not totals.max() < np.inf:
        return Priced(route, steps, np.full(costs + 3, np.inf), np.full(costs, np.inf), shifts, np.inf)
    totals[[1 + tank for tank in problem.signed]] -= totals[costs:-1]
    span = problem.clock.span if problem.clock else 0.0
    measures = np.append(
        totals[:costs], [route.lengths.sum(), span - route.depart, route.depart + totals[TIME]]
    )
    faults = 0.0
    for index in problem.tanks:
        tank, full = Tank.of(problem, index, route, steps), np.array([problem.budgets[index].maximum])
        measures[1 + index], (most, since) = tank.needs.max(), tank.draws()
        # Unless it can overflow, a run from the very start is judged by what the tank holds then.
        most = np.where((since > 1) | (index in problem.signed), most, 0)
        for stretch in np.split(most, tank.refills + 1):
            faults += excess_of(stretch.max(initial=0, keepdims=True), full, ROUNDING)
    if problem.clock:
        timing, late = problem.sites.timing[route.sites[stops]], abs(shifts).sum()
        for missed in (
            arrivals[stops] - timing[:, CLOSES],
            timing[:, OPENS] + timing[:, DURATION] - arrivals[stops] - route.waits[stops],
        ):
            late += missed[missed > ROUNDING * span].sum()
        faults += late / max(totals[TIME], problem.clock.step)
    return Priced(route, steps, measures, totals[:costs], shifts, faults)


def least_waits(problem: Problem, route: Route) -> np.ndarray:
    """How long the stop at each vertex lasts."""
    return np.where(route.sites == NOWHERE, 0.0, problem.sites.timing[route.sites, DURATION])
