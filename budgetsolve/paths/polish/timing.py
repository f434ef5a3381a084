"""What a clock adds to a round of the polish.

A step that takes longer makes every later one begin later, which changes its price: the *adjoint* says
by how much, to first order. And a segment may be barred if it leaves too early or too late, as at a
door. Each such *barrier* is one more limit, on the time of leaving less that at which the way shuts.
"""

from dataclasses import dataclass

import numpy as np

from budgetsolve.model.priced import Priced
from budgetsolve.model.pricing import TIME, Pricer
from budgetsolve.model.route import NOWHERE
from budgetsolve.paths.polish.merit import Merit

_PROBES = np.array([1 / 64, 1 / 16, 1 / 4, 1])  # of the furthest that a round may change a time
_MOST_BARRIERS, _HALVINGS = 16, 18
_CLEARANCE = 1e-6  # the share of its duration by which a route keeps clear of a barrier


@dataclass(frozen=True)
class Barriers:
    segments: np.ndarray
    sides: np.ndarray  # +1 if it is barred when late, and -1 when early
    barred: np.ndarray  # a time at which it is
    lasts: float  # the route's duration, by which the rows are scaled

    def excess(self, priced: Priced) -> np.ndarray:
        shifts = -self.sides * priced.shifts[self.segments]
        return np.where(shifts > 0, shifts / self.lasts + _CLEARANCE, 0)


class Timing:
    def __init__(self, pricer: Pricer, priced: Priced, share: float) -> None:
        clock, route = pricer.problem.clock, priced.route
        assert clock is not None
        self._pricer, self._priced, self._leaving = pricer, priced, priced.departures
        lasts = max(priced.times[-1] - route.depart, clock.step)
        self._furthest = share * lasts
        offsets = np.outer([-1, 1], np.maximum(_PROBES * self._furthest, 1e-5 * clock.step))
        rows = np.repeat(np.arange(len(route.controls)), offsets.size)
        times = self._leaving[:, None, None] + offsets
        legs = pricer.working.legs(
            route.points[rows],
            route.points[rows + 1],
            route.controls[rows],
            times.ravel(),
            route.yielding[rows],
        )
        legs = legs.reshape(*times.shape, -1)
        self.slopes = np.zeros_like(priced.steps)
        self.slopes[1::2] = _slope(legs[:, 0, 0], priced.legs, legs[:, 1, 0], offsets[1, 0])
        if len(staying := np.flatnonzero((route.waits > 0) | (route.sites != NOWHERE))):
            early, late = (self._stays(staying, offset) for offset in offsets[:, 0])
            self.slopes[2 * staying] = _slope(early, priced.steps[2 * staying], late, offsets[1, 0])
        shut = legs[..., 0] == np.inf
        nearest = shut.argmax(axis=2)
        # The last probe of the first run that is barred lies well inside the barrier.
        deepest = (np.cumsum(~shut & (np.cumsum(shut, axis=2) > 0), axis=2) == 0).sum(axis=2) - 1
        barred = np.take_along_axis(times, deepest[..., None], 2)[..., 0]
        urgency = np.where(shut.any(axis=2), nearest, np.inf)
        for side, shifted in enumerate((priced.shifts > 0, priced.shifts < 0)):
            own, urgency[shifted, side] = (self._leaving - priced.shifts)[shifted], -1
            barred[shifted, side] = np.where(nearest[shifted, side] == 0, barred[shifted, side], own)
            barred[shifted & ~shut[:, side].any(axis=1), side] = (self._leaving - priced.shifts)[
                shifted & ~shut[:, side].any(axis=1)
            ]
        chosen = np.argsort(urgency, axis=None, kind="stable")[
            : min((urgency < np.inf).sum(), _MOST_BARRIERS)
        ]
        segments, sides = np.divmod(np.sort(chosen), 2)
        self.barriers = Barriers(segments, 2.0 * sides - 1, barred[segments, sides], lasts)

    def _stays(self, vertices: np.ndarray, offset: float) -> np.ndarray:
        route, times = self._priced.route, self._priced.times[2 * vertices] + offset
        return self._pricer.stays(
            route.sites[vertices], route.points[vertices], times, route.waits[vertices]
        )

    def adjoint(self, merit: Merit) -> np.ndarray:
        """(1 + steps, rows): what each row gains if the departure, or the end of a step, is later.

        The barriers' rows follow the merit's, and unlike them include the step's own time.
        """
        barriers, steps = self.barriers, np.arange(len(self.slopes))
        before = (
            (np.append(-1, steps)[:, None] <= 2 * barriers.segments) * barriers.sides / barriers.lasts
        )
        changes = np.hstack([merit.measure(self.slopes, steps), self.slopes[:, [TIME]] * before[1:]])
        growth = np.append(1.0, np.cumprod(np.clip(1 + self.slopes[:, TIME], 1e-2, 1e2)))[:, None]
        later = np.vstack(
            [np.cumsum((changes * growth[:-1])[::-1], axis=0)[::-1], np.zeros(changes.shape[1])]
        )
        return later / growth + np.pad(before, ((0, 0), (len(merit.limits), 0)))

    def thresholds(
        self,
        starts: np.ndarray,
        ends: np.ndarray,
        controls: np.ndarray,
        segments: np.ndarray,
        legs: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """What each arc adds to each barrier's row by where it meets the barrier; and those rows' room.

        An arc that is barred at its segment's time, but not shortly off it, is priced then in `legs`.
        """
        barriers, priced, pricer = self.barriers, self._priced, self._pricer.working
        arcs, rows = np.nonzero(segments[:, None] == barriers.segments)
        own, sides = segments[arcs], barriers.sides[rows]

        def at(times: np.ndarray, among: np.ndarray | slice = slice(None)) -> np.ndarray:
            some = arcs[among]
            return pricer.legs(
                starts[some], ends[some], controls[some], times[among], priced.route.yielding[own[among]]
            )

        free, barred = self._leaving[own], barriers.barred[rows]
        lost = np.flatnonzero(legs[arcs, 0] == np.inf)
        for share in _PROBES[:-1]:
            free[lost] = self._leaving[own[lost]] - sides[lost] * share * self._furthest
            legs[arcs[lost]] = np.minimum(found := at(free, lost), legs[arcs[lost]])
            lost = lost[found[:, 0] == np.inf]
        for _ in range(_HALVINGS):
            middle = (free + barred) / 2
            legal = at(middle)[:, 0] < np.inf
            free, barred = np.where(legal, middle, free), np.where(legal, barred, middle)
        measures = np.zeros((len(segments), len(barriers.segments)))
        measures[arcs, rows] = -sides * free / barriers.lasts
        present = measures[
            np.searchsorted(segments, barriers.segments), np.arange(len(barriers.segments))
        ]
        leaving = (self._leaving - priced.shifts)[barriers.segments]
        return measures, -present - barriers.sides * leaving / barriers.lasts - _CLEARANCE


def _slope(before: np.ndarray, now: np.ndarray, after: np.ndarray, offset: float) -> np.ndarray:
    """From whichever sides are legal."""
    legal = [side[:, :1] < np.inf for side in (before, after)]
    before, after = (np.where(ok, side, now) for ok, side in zip(legal, (before, after), strict=True))
    return (after - before) / (offset * np.maximum(1.0 * legal[0] + legal[1], 1))
