"""A goal in the search's terms: which values a label carries, their limits, and where it begins."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from budgetsolve.model.goal import ARRIVAL, LEAD, Goal
from budgetsolve.model.pricing import TIME
from budgetsolve.model.problem import Problem
from budgetsolve.search.fronts import Thinning
from budgetsolve.search.rounds import Rules

_TIE_BREAK = 1e-3  # what length and the budgets weigh, beside a cheap arc's own cost
_ROUNDING = 1 + 2e-6  # what a long sum in float32 may have gained
_BINS = {1: 48, 2: 16, 3: 6}  # labels along each resource, by their number; 3 with more
_FINEST = 2.0**-12  # the share of the objective that is worth a label
_TIMED_SHARE = 2.0**-8  # and of any value with a clock, whose bounds may say little of the cost
_MOST_DEPARTURES = 48


@dataclass(frozen=True)
class Demands:
    """Routes on a graph are a little longer than they need be, so the limits here may be overdrawn."""

    problem: Problem
    goal: Goal
    rates: np.ndarray  # (columns): typical, per unit of local length
    cheap: float  # and the objective's, on cheap ground
    overdraft: float = 0.0  # the share by which budgets and the deadline may be exceeded at the end
    tanks: float = 1.0  # how many times as large the tanks are taken to be
    grace: float = 0.0  # how much earlier it leaves, and later than a window closes it may come
    punctual: bool = True  # whether windows close at all
    sparse: bool = False  # whether to keep few labels, about one slope of the front
    effort: float = np.inf  # how many moves may be priced against the clock

    @property
    def lateness(self) -> float:
        return self.grace if self.punctual else np.inf

    @cached_property
    def budgets(self) -> np.ndarray:
        """Those that are limited. Each has a value, after the objective."""
        return np.flatnonzero(self.goal.limits[1 : 1 + len(self.problem.budgets)] < np.inf)

    @cached_property
    def maxima(self) -> np.ndarray:
        return np.array([budget.maximum for budget in self.problem.budgets], float) * _ROUNDING

    @cached_property
    def is_tank(self) -> np.ndarray:
        """For each value."""
        return self._values(False, np.isin(self.budgets, self.problem.tanks), False)

    def _values(self, objective: float, budgets: np.ndarray, time: float) -> np.ndarray:
        return np.array([objective, *budgets, *[time] * (self.problem.clock is not None)])

    @cached_property
    def draws(self) -> np.ndarray:
        return self._values(0, 1 + self.budgets, len(self.rates) + TIME).astype(np.int64)

    @cached_property
    def weights(self) -> np.ndarray:
        """Of the columns, in the objective."""
        costs, weights = len(self.problem.costs), np.zeros(len(self.rates))
        weights[:costs] = self.goal.weights[:costs]
        weights[TIME] += self.goal.weights[ARRIVAL]
        return weights

    @property
    def tie_break(self) -> float:
        """About the most that breaking ties adds to the objective."""
        problem = self.problem
        crossings = 2 * problem.sites.leg_count * float(np.linalg.norm(problem.grid.extent))
        return _TIE_BREAK * self.cheap * (1 + len(problem.budgets)) * crossings

    @cached_property
    def strict(self) -> np.ndarray:
        """The limit on each value."""
        full = np.array([self.problem.budgets[it].maximum or 0.0 for it in self.budgets])
        limits = self._values(np.inf, self.goal.limits[1 + self.budgets], self.goal.limits[ARRIVAL])
        return np.where(self.is_tank, self._values(0, full, 0) * self.tanks, limits) * _ROUNDING

    @cached_property
    def spare(self) -> np.ndarray:
        """For each value, what an overdraft is a share of."""
        lasts = (
            min(self.strict[-1], self.problem.clock.span) - self.goal.departures[0]
            if self.problem.clock
            else 0
        )
        return self._values(0.0, self.strict[1:][: len(self.budgets)], lasts) * ~self.is_tank

    def overdrawn(self, share: float) -> np.ndarray:
        return (
            self.strict + share * self.spare
            if share < np.inf
            else np.where(self.spare > 0, np.inf, self.strict)
        )

    def seeds(self) -> np.ndarray:
        """The values of a label at each departure."""
        (earliest, latest), clock, times = self.goal.departures, self.problem.clock, np.zeros(1)
        if clock is not None:
            count = min(int(np.ceil(2 * (latest - earliest) / clock.step)), _MOST_DEPARTURES) + 1
            times = np.linspace(earliest, latest, count)
        missing = (
            self.strict / _ROUNDING - self._values(0, self.goal.limits[1 + self.budgets], 0) * self.tanks
        )
        values = np.tile(np.where(self.is_tank, np.maximum(missing, 0), 0), (len(times), 1))
        if clock is not None:
            values[:, 0], values[:, -1] = (
                self.goal.weights[LEAD] * (clock.span - times),
                times - self.grace,
            )
        return values

    @property
    def room(self) -> int:
        """How many labels a state may hold."""
        count = len(self.budgets)
        bins = _BINS.get(count, 3) ** count
        return max(min(bins, 64), 2) if self.problem.clock is None else 32

    def thinning(self, cost: float, least: np.ndarray, prices: np.ndarray | None) -> Thinning:
        """`cost` is about that of the best route, and `least` the least that each value can come to.

        A spacing of the objective is worth about one of each resource.
        """
        budgets, clock = slice(1, 1 + len(self.budgets)), self.problem.clock
        curve = len(self.budgets) == 1 and clock is None
        sloped = (
            curve and self.sparse and prices is not None
        )  # then each spacing holds one label at most
        bins = _BINS.get(len(self.budgets), 3) * (1 + sloped) / (1 + (clock is not None))
        limits = self.overdrawn(min(self.overdraft, 1))
        spacings = np.maximum(limits - np.where(self.is_tank, 0, least), 1e-3 * limits + 1e-30) / bins
        worth = abs(cost) / (limits + 1e-30) if prices is None else prices
        spacings[0] = max(
            (worth[budgets] * spacings[budgets]).max(initial=0), _FINEST * abs(cost), 1e-30
        )
        if clock is not None:
            spacings[-1] = clock.step / 2
        return Thinning(
            spacings.astype(np.float32),
            _TIMED_SHARE * (clock is not None),
            0.0,
            np.full(len(limits), np.inf, np.float32),
            float(worth[1]) if sloped else 0.0,
        )

    def rules(
        self, ends: np.ndarray, fills: np.ndarray, bounds: np.ndarray, thinning: Thinning
    ) -> Rules:
        """`fills` is the budget that each node refills, or -1. There is no ceiling yet, and no price."""
        problem, costs, weights = self.problem, len(self.problem.costs), self.weights.copy()
        gains = [costs + problem.signed.index(it) if it in problem.signed else 0 for it in self.budgets]
        value_of = np.zeros(len(problem.budgets) + 1, np.int64)
        value_of[self.budgets] = 1 + np.arange(len(self.budgets))
        traded = slice(1 + len(problem.budgets))
        weights[traded] += (
            (weights[traded] == 0)
            * _TIE_BREAK
            * self.cheap
            / np.where(self.rates > 0, self.rates, np.inf)[traded]
        )
        return Rules(
            ends.astype(np.int64), value_of[fills], problem.sites.leg_count, self.draws,
            self._values(0, np.array(gains), 0).astype(np.int64), weights.astype(np.float32),
            _TIE_BREAK * self.cheap, self.overdrawn(self.overdraft).astype(np.float32),
            bounds.astype(np.float32, order="C"), np.zeros(len(self.draws), np.float32), thinning,
        )  # fmt: skip

    def loosened(self, share: float, duration: float) -> "Demands":
        """With larger tanks and more time, for the routes that only just keep a limit on their way."""
        return replace(self, tanks=self.tanks * (1 + share), grace=share * duration)


def demands_of(problem: Problem, goal: Goal, costs: np.ndarray, lengths: np.ndarray) -> Demands:
    """`costs` (moves, columns) and `lengths` are those of a sample of legal moves."""
    rates = costs / lengths[:, None] if len(costs) else np.ones((1, costs.shape[1]))
    draft = Demands(problem, goal, rates.mean(axis=0), 1.0)
    own = rates @ draft.weights if draft.weights.any() else rates[:, TIME]
    return replace(draft, cheap=float(np.percentile(own[own > 0], 10)) if (own > 0).any() else 1.0)
