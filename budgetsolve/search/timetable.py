"""The moves of a layout, priced at the times at which a search reaches them."""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.model.instants import change_with_time
from budgetsolve.model.pricing import TIME, Pricer
from budgetsolve.model.problem import CLOSES, OPENS
from budgetsolve.model.route import NOWHERE
from budgetsolve.search.fronts import Holds
from budgetsolve.search.layout import Layout
from budgetsolve.search.rounds import Labels, Offers, Rules
from budgetsolve.search.search import with_room

_MOST_STEPS = 96  # in which the cost of waiting at a node is known
_HALVINGS = 5  # of a wait, to find when a way opens
_MOVES_A_TASK = 1 << 12


class Trips(NamedTuple):
    """Offers that were priced, each under the number that its label has for a move."""

    moves: np.ndarray
    delays: np.ndarray  # the wait before the move
    stays: np.ndarray  # and that at the stop which it leads to


def stopping(
    pricer: Pricer, sites: np.ndarray, points: np.ndarray, times: np.ndarray, grace: float
) -> np.ndarray:
    """`Pricer.stops`, but infinite for an arrival more than some grace after a window has closed."""
    late = times > pricer.problem.sites.timing[sites, CLOSES] + grace
    return np.where(late[:, None], np.inf, pricer.stops(sites, points, times))


class Timetable:
    def __init__(
        self, layout: Layout, rules: Rules, pricer: Pricer, grace: float, pool: ThreadPool
    ) -> None:
        problem, nodes = layout.network.problem, len(layout.points)
        assert problem.clock is not None
        self._layout, self._rules, self._pricer, self._grace, self._pool = (
            layout,
            rules,
            pricer,
            grace,
            pool,
        )
        self._clock, waiting = problem.clock, np.append(problem.outputs.holding, problem.outputs.moored)
        self._varies = change_with_time(problem, waiting).any()
        opening = (problem.sites.timing[:, OPENS] > 0).any()
        self.rewards_waiting = bool(self._clock.changes or problem.signed or opening)
        steps = min(self._clock.steps, _MOST_STEPS) if self._clock.changes else 1
        totals = np.empty((nodes, steps + 1, len(rules.limits)), np.float32)
        self.holds = Holds(
            np.full(nodes, -1, np.int32), totals, np.empty(nodes, bool), self._clock.span / steps
        )
        self.trips, self._trips, self._held = Trips(np.empty(0, int), np.empty(0), np.empty(0)), 0, 0

    def prepare(self, nodes: np.ndarray) -> None:
        """Price waiting at those of some nodes where it is not known yet."""
        holds, rules, layout = self.holds, self._rules, self._layout
        if not len(nodes := np.unique(nodes[holds.rows[nodes] < 0])):
            return
        steps, rows = holds.totals.shape[1] - 1, self._held + np.arange(len(nodes))
        points, sites = layout.points[nodes], layout.sites[nodes]
        paid = np.full((len(nodes), steps, self._pricer.columns), np.inf)
        if not self._varies:
            paid[:] = self._pricer.waits(points, 0.0, self._clock.span, sites)[0][:, None] / steps
        which, step = np.nonzero(paid[:, :, 0] == np.inf)
        paid[which, step] = self._pricer.waits(
            points[which], step * holds.step, holds.step, sites[which]
        )[0]
        barred = paid[:, :, 0] == np.inf
        paid[barred] = 0
        values = paid[:, :, rules.draws] - paid[:, :, rules.gains] * (rules.gains > 0)
        values[:, :, 0], values[:, :, -1] = paid @ rules.weights, barred
        holds.totals[rows, 0], holds.totals[rows, 1:] = 0, np.cumsum(values, axis=1)
        holds.steady[rows] = (abs(values - values[:, :1]) <= 1e-4 * abs(values)).all(axis=(1, 2))
        holds.rows[nodes], self._held = rows, self._held + len(nodes)

    def _travel(
        self, tails: np.ndarray, heads: np.ndarray, moves: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        layout, ways, paid = (
            self._layout,
            self._layout.network.ways,
            np.zeros((len(tails), self._pricer.columns)),
        )

        def price(first: int, stop: int) -> None:
            part = slice(first, stop)
            (shapes, settings), at = layout.kinds_of(moves[part]), layout.points[tails[part]]
            counts, corner = ways.corners(at, layout.points[heads[part]], shapes, settings)
            rows, so_far, done = np.arange(len(at)), paid[part], 0
            while len(rows):
                ends, now = corner(rows, done := done + 1), times[part][rows] + so_far[rows, TIME]
                so_far[rows] += self._pricer.legs(at[rows], ends, ways.settings[settings[rows]], now)
                at[rows] = ends
                rows = rows[(counts[rows] > done) & (so_far[rows, 0] < np.inf)]

        self._pool.split(price, len(tails), _MOVES_A_TASK)
        return paid

    def priced(self, offers: Offers, labels: Labels) -> Offers:
        """Those that are legal, at their true costs. A wait for a way to open is kept short."""
        layout, pricer = self._layout, self._pricer
        tails, arrived = (
            labels.states[offers.parents] % len(layout.points),
            labels.values[offers.parents, -1],
        )
        arrived, delays = arrived.astype(float), offers.delays.astype(float)
        paid = self._travel(tails, offers.heads, offers.moves, arrived + delays)
        rows = np.flatnonzero((delays > 0) & (paid[:, 0] < np.inf))
        if len(rows) and self._clock.changes:
            pairs = offers.parents[rows].astype(int) * len(layout.course.lengths) + offers.moves[rows]
            rows = rows[
                np.unique(pairs, return_index=True)[1]
            ]  # the first wait that lets each move pass
            barred = np.maximum(
                np.minimum(delays[rows] - 1.01 * self._rules.thinning.least[-1], delays[rows] / 1.25), 0
            )
            for halving in range(_HALVINGS + 1):
                tried = (barred + delays[rows]) / 2 if halving else barred
                found = self._travel(
                    tails[rows], offers.heads[rows], offers.moves[rows], arrived[rows] + tried
                )
                legal = found[:, 0] < np.inf
                if halving:
                    delays[rows[legal]], paid[rows[legal]] = tried[legal], found[legal]
                    barred = np.where(legal, barred, tried)
                elif not len(rows := rows[~legal]):
                    break
                else:
                    barred = barred[~legal]
        stays, times = np.zeros(len(paid)), arrived + delays + paid[:, TIME]
        if len(rows := np.flatnonzero((layout.sites[offers.heads] != NOWHERE) & (times < np.inf))):
            heads = offers.heads[rows]
            stops = stopping(pricer, layout.sites[heads], layout.points[heads], times[rows], self._grace)
            paid[rows], stays[rows] = paid[rows] + stops, stops[:, TIME]
        if layout.against and len(rows := np.flatnonzero(labels.parents[offers.parents] < 0)):
            paid[rows] += pricer.tolls(
                layout.sites[tails[rows]], layout.points[tails[rows]], arrived[rows]
            )
        rows = np.flatnonzero(paid[:, 0] < np.inf)
        numbers = self._trips + np.arange(len(rows), dtype=np.int32)
        self._trips += len(rows)
        self.trips = trips = with_room(self.trips, self._trips)
        trips.moves[numbers], trips.delays[numbers], trips.stays[numbers] = (
            offers.moves[rows],
            delays[rows],
            stays[rows],
        )
        self.prepare(offers.heads[rows])
        return offers.only(rows)._replace(
            moves=numbers, delays=delays[rows].astype(np.float32), costs=paid[rows].astype(np.float32)
        )
