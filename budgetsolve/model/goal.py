"""What a query asks of a route.

A route's *measures* are its costs, and then the three below. That of a tank is what the tank must hold
at the start.
"""

from dataclasses import dataclass, replace

import numpy as np

from budgetsolve.model.priced import ROUNDING, Priced, excess_of
from budgetsolve.model.problem import Problem

# Its length in local coordinates, how long before the end of `time` it leaves, and when it arrives.
LENGTH, LEAD, ARRIVAL = -3, -2, -1


@dataclass(frozen=True)
class Schedule:
    """Local times. Without a clock they are never looked at."""

    earliest: float = 0.0  # departure
    latest: float = 0.0
    arrive_by: float = np.inf
    last_chance: bool = False  # whether it leaves as late as it can, and not when it is cheapest

    @property
    def is_open(self) -> bool:
        return self.earliest < self.latest

    def leaving(self, time: float) -> "Schedule":
        return Schedule(time, time, self.arrive_by)


@dataclass(frozen=True)
class Goal:
    """Make `weights @ measures` least while no measure exceeds its limit."""

    weights: np.ndarray  # (measures)
    limits: np.ndarray  # (measures): infinite where there is none
    departures: tuple[float, float] = (0.0, 0.0)  # the earliest and the latest
    grain: float = 4e-6  # a gain is not sought if this share more of a limit would bring it

    @classmethod
    def least(
        cls,
        problem: Problem,
        measure: int,
        budgets: np.ndarray | None = None,
        when: Schedule = Schedule(),
    ) -> "Goal":
        """The least of one measure, within the problem's budgets if they are given. Tanks are limits."""
        limits = np.full(len(problem.costs) + 3, np.inf)
        if budgets is not None:
            limits[1 : 1 + len(budgets)] = budgets
        for tank in problem.tanks:
            limits[1 + tank] = min(limits[1 + tank], problem.budgets[tank].maximum or 0.0)
        if problem.clock is not None:
            limits[ARRIVAL] = min(when.arrive_by, problem.clock.span)
        return cls(np.eye(len(limits))[measure], limits, (when.earliest, when.latest))

    def limited(self, measure: int, limit: float) -> "Goal":
        limits = self.limits.copy()
        limits[measure] = limit
        return replace(self, limits=limits)

    def fits(self, priced: Priced) -> bool:
        return self.rank(priced)[0] == 0

    def rank(self, priced: Priced) -> tuple[float, float]:
        """Lower is better: the shares by which limits are exceeded, then the weighted sum."""
        if not priced.legal:
            return np.inf, np.inf
        over = excess_of(priced.measures, self.limits, ROUNDING)
        return over + priced.faults, float(self.weights @ priced.measures)
