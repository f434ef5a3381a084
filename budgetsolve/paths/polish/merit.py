"""A goal in the polish's terms: rows of about 1 that sum a route's steps. Row 0 is the objective.

Every limit is such a sum: a budget over all steps, a tank's over a run of them, and a deadline or a
window over the steps before it.
"""

from dataclasses import dataclass

import numpy as np

from budgetsolve.model.goal import ARRIVAL, LEAD, LENGTH, Goal
from budgetsolve.model.priced import Priced, Tank
from budgetsolve.model.pricing import TIME
from budgetsolve.model.problem import CLOSES, DURATION, OPENS, Problem

# The weight of length in the objective. It keeps a route from wandering where nothing else counts.
_STRAIGHTENING = 1e-5
_ABOUT = 6  # steps: three segments
_HASTE = 1e-6  # and that of the time of arrival, which keeps it from idling
_NEARLY_DRY, _MOST_RUNS = (
    0.7,
    6,
)  # a run that takes this share of a tank is watched, up to so many a tank


@dataclass(frozen=True)
class Merit:
    """Row r sums `draws[:, r]` of the columns over the steps in `spans[:, r]`, less some `gains`."""

    draws: np.ndarray  # (columns, rows)
    gains: np.ndarray  # (columns, rows): counted only in the steps that are `credited`
    spans: np.ndarray  # int (2, rows): the first step and the last
    credited: np.ndarray  # bool (steps, rows)
    per_length: np.ndarray  # (rows)
    per_depart: np.ndarray
    limits: np.ndarray  # (rows): the first is infinite
    whole: bool  # whether every row sums every step

    @classmethod
    def around(cls, problem: Problem, goal: Goal, priced: Priced) -> "Merit":
        """Scaled to a legal route of some length, and with the limits that matter near it."""
        rows, route = _Rows(problem, priced), priced.route
        lasts = max(priced.times[-1] - route.depart, problem.clock.step if problem.clock else 0) or 1.0
        scale = abs(goal.weights) @ np.append(abs(priced.measures[:LEAD]), [lasts, lasts])
        rows.add_measures(goal.weights, np.inf, scale or 1.0)
        rows.per_length[0] += _STRAIGHTENING / route.lengths.sum()
        if problem.clock is not None:
            rows.draws[0][TIME] += _HASTE / lasts
            rows.per_depart[0] += _HASTE / lasts
        for measure in np.flatnonzero(goal.limits < np.inf).tolist():
            limit, timely = goal.limits[measure], measure >= len(goal.limits) + LEAD
            if measure - 1 in problem.tanks:
                rows.add_tank(measure - 1, limit)
            else:
                scale = lasts if timely else max(abs(priced.measures[measure]), limit) or 1.0
                rows.add_measures(np.eye(len(goal.limits))[measure], limit, scale)
        for vertex in route.stops.tolist() if problem.clock else ():
            timing = problem.sites.timing[route.sites[vertex]]
            if timing[CLOSES] < np.inf:
                rows.add_time(2 * vertex - 1, 1 / lasts, timing[CLOSES])
            if timing[OPENS] > 0:
                rows.add_time(2 * vertex, -1 / lasts, timing[OPENS] + timing[DURATION])
        spans = np.array(rows.spans).T
        whole = bool((spans == rows.everything[:, None]).all())
        draws, gains = np.array(rows.draws).T.copy(), np.array(rows.gains).T.copy()
        return cls(
            draws,
            gains,
            spans,
            np.array(rows.credited).T,
            np.array(rows.per_length),
            np.array(rows.per_depart),
            np.array(rows.limits),
            whole,
        )

    def counted(self, steps: np.ndarray) -> np.ndarray:
        """(steps, rows): whether each row sums each of some steps."""
        return (self.spans[0] <= steps[:, None]) & (steps[:, None] <= self.spans[1])

    def measure(
        self, paid: np.ndarray, steps: np.ndarray, lengths: np.ndarray | None = None
    ) -> np.ndarray:
        """What rows of columns add to each row here, as these steps. NaN or infinite where illegal."""
        with np.errstate(invalid="ignore"):
            measures = paid @ self.draws
            if not self.whole:
                measures *= self.counted(steps)
            if self.gains.any():
                measures -= paid @ self.gains * self.credited[steps]
        return measures if lengths is None else measures + lengths[:, None] * self.per_length

    def total(self, priced: Priced) -> np.ndarray:
        steps = self.measure(priced.steps, np.arange(len(priced.steps))).sum(axis=0)
        return steps + priced.measures[LENGTH] * self.per_length + priced.route.depart * self.per_depart

    def by_column(self, prices: np.ndarray) -> np.ndarray:
        """The prices of the rows, as the dearest for each column. They outlast a change of the rows."""
        return np.where(self.draws[:, 1:] != 0, prices[1 : len(self.limits)], 0).max(axis=1, initial=0)

    def by_row(self, prices: np.ndarray) -> np.ndarray:
        return np.append(1.0, np.where(self.draws[:, 1:] != 0, prices[:, None], 0).max(axis=0))


class _Rows:
    def __init__(self, problem: Problem, priced: Priced) -> None:
        self._problem, self._priced, self._columns = problem, priced, priced.steps.shape[1]
        self.everything = np.array([-1, len(priced.steps)])
        self.draws: list[np.ndarray] = []
        self.gains: list[np.ndarray] = []
        self.spans: list[np.ndarray] = []
        self.credited: list[np.ndarray] = []
        self.per_length: list[float] = []
        self.per_depart: list[float] = []
        self.limits: list[float] = []

    def _add(
        self, draws: np.ndarray, span: np.ndarray, limit: float, length: float = 0, depart: float = 0
    ) -> None:
        problem, gains = self._problem, np.zeros(self._columns)
        gains[len(problem.costs) : TIME] = draws[[1 + tank for tank in problem.signed]]
        self.draws.append(draws)
        self.gains.append(gains)
        self.spans.append(span)
        steps = np.arange(len(self._priced.steps))
        self.credited.append((span[0] < steps) & (steps < span[1]))
        self.limits.append(limit)
        self.per_length.append(length)
        self.per_depart.append(depart)

    def _tank(self, index: int) -> Tank:
        return Tank.of(self._problem, index, self._priced.route, self._priced.steps)

    def add_measures(self, weights: np.ndarray, limit: float, scale: float) -> None:
        """If one is a tank's, the sum ends where the tank is lowest."""
        problem, draws, span = self._problem, np.zeros(self._columns), self.everything
        draws[: len(problem.costs)], draws[TIME] = weights[:LENGTH] / scale, weights[ARRIVAL] / scale
        for tank in problem.tanks:
            needs = self._tank(tank).needs if weights[1 + tank] else np.zeros(0)
            span = np.array([-1, len(needs) - 1 - needs[::-1].argmax()]) if len(needs) else span
        limit -= weights[LEAD] * problem.clock.span if problem.clock else 0
        self._add(
            draws,
            span,
            limit / scale,
            weights[LENGTH] / scale,
            (weights[ARRIVAL] - weights[LEAD]) / scale,
        )

    def add_time(self, last: int, scale: float, limit: float) -> None:
        self._add(np.eye(self._columns)[TIME] * scale, np.array([-1, last]), limit * scale, depart=scale)

    def add_tank(self, index: int, start: float) -> None:
        """A row for each run of steps that ends where the tank is lower than just before and after."""
        tank, full = self._tank(index), self._problem.budgets[index].maximum or 0.0
        most, since = tank.draws()
        runs = {}
        for amounts, firsts, limit in (
            (tank.needs, None, start),
            (np.where((since > 1) | (index in self._problem.signed), most, 0), since, full),
        ):
            moving = np.flatnonzero((tank.drawn[: len(amounts)] > 0) | (tank.net[: len(amounts)] < 0))
            stretches = np.searchsorted(tank.refills, moving)
            padded = np.pad(amounts[moving], 1, constant_values=-np.inf)
            lowest = (padded[1:-1] >= padded[:-2]) & (padded[1:-1] > padded[2:])
            lowest |= np.diff(stretches, append=-1) != 0
            for step, stretch in zip(moving[lowest].tolist(), stretches[lowest].tolist(), strict=True):
                first = -1 if firsts is None else int(firsts[step])
                if index not in self._problem.signed:  # then it is lowest just before each refill
                    step = int(np.append(tank.refills, len(most))[stretch])
                    first = -1 if firsts is None else int(np.append(-2, tank.refills)[stretch]) + 1
                    runs[first, step] = np.inf, limit
                elif amounts[step] > _NEARLY_DRY * limit or firsts is None:
                    runs[first, step] = amounts[step] - limit, limit
        kept = sorted(runs, key=lambda run: -runs[run][0])[: _MOST_RUNS + 2 * len(tank.refills)]
        for run in sorted(kept):
            limit = start if run[0] < 0 else runs[run][1]
            self._add(
                np.eye(self._columns)[1 + index] / (full or 1.0), np.array(run), limit / (full or 1.0)
            )
            if index in self._problem.signed:
                self.spans[-1], self.credited[-1] = _widened(tank, *run)


def _widened(tank: Tank, first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
    """The span of steps whose draws count for a run, and whether each step's gains do.

    The vertices about a place where the tank turns from gaining to drawing may move across it. If the
    segments there count for their draws alone, the row does not mistake that for a saving.
    """
    steps = np.arange(len(tank.net))
    drawing = steps[(first <= steps) & (steps <= last) & (tank.net > 0)].tolist() or [first, last]
    begins, ends = first if first < 0 else drawing[0], drawing[-1]
    near = (steps <= begins + _ABOUT) & (first >= 0) | (steps >= ends - _ABOUT)
    blind = near & (steps % 2 == 1) & (tank.net == tank.drawn)
    before = [
        *steps[(tank.net > 0) & (steps < min(first, begins - 2))],
        *tank.refills[tank.refills < first],
    ]
    after = [
        *steps[(tank.net > 0) & (steps > max(last, ends + 2))] - 1,
        *tank.refills[tank.refills >= last],
    ]
    span = np.array([max(before, default=-2) + 1, min(after, default=len(steps))])
    return span, (begins < steps) & (steps < ends) & ~blind
