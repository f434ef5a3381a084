"""The search for a vehicle that the drift outruns.

Its tracks then lie in a narrow cone, which the arcs of a lattice may miss altogether. So here a move is
to hold a heading for a while, wherever that leads, and a node is the cell in which a label lies.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.model.grid import compass
from budgetsolve.model.priced import least_waits
from budgetsolve.model.pricing import TIME, Pricer
from budgetsolve.model.route import NOWHERE, Route
from budgetsolve.search.demands import Demands
from budgetsolve.search.fronts import Holds
from budgetsolve.search.layout import Layout
from budgetsolve.search.rounds import PASSABLE, Offers
from budgetsolve.search.search import NO_HOLDS, LabelSearch, seeds_at, stacked, with_room
from budgetsolve.search.timetable import stopping

_CELLS = {1: 256, 2: 1024, 3: 2744}
_HEADINGS = 16  # in the plane
_OWN_WAY, _WHOLE_WAY = (
    1.5,
    12.0,
)  # cells: a move ends when the vehicle has made the one, or gone the other
_MOST_STEPS, _SHORTEST = 48, 1 / 100  # of a move; and the share of a cell down to which a step is halved
_AIM, _AIMS = (
    3.0,
    24,
)  # from how many cells a point is gone to straight; and the most moves bent onto one
_MARGIN = 0.02  # the share by which a route may be dearer than the best, and still be followed


class Steps(NamedTuple):
    """Straight pieces of moves. A label's move is the number of its last."""

    before: np.ndarray  # the step before; -1 at a seed
    points: np.ndarray  # where it ends
    settings: np.ndarray
    yielding: np.ndarray
    sites: np.ndarray
    waits: np.ndarray  # at its end


class Rays(NamedTuple):
    """Moves under way."""

    parents: np.ndarray  # labels
    last: np.ndarray  # steps
    settings: np.ndarray
    times: np.ndarray
    lengths: np.ndarray
    costs: np.ndarray
    headings: np.ndarray
    until: np.ndarray  # the time up to which it holds out; -inf if it never will

    def only(self, rows: np.ndarray) -> "Rays":
        return Rays(*(part[rows] for part in self))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


class DriftSearch:
    """Its nodes are the cells, then the sites, then the destination of a journey from origins.

    A vehicle that stems a foul tide loses ground, so each of its labels would lose to one that was there
    before. The first to reach a cell therefore *holds out*: its move goes on until the tide has turned.
    """

    def __init__(self, layout: Layout, demands: Demands, pool: ThreadPool, fineness: int = 1) -> None:
        self._problem = problem = demands.problem
        self._pricer: Pricer = layout.network.ways.pricer.quick
        self._demands, settings, ndim = demands, layout.network.ways.settings, problem.grid.ndim
        self._settings = settings[np.unique(np.linspace(0, len(settings) - 1, 3).astype(int))]
        nodes = np.array(problem.grid.nodes) - 1
        counts = np.maximum(np.rint(fineness * nodes * (_CELLS[ndim] / nodes.prod()) ** (1 / ndim)), 1)
        self._counts, self._cell = np.append(counts, [1, 1])[:3].astype(int), np.ones(3)
        self._cell[:ndim] = problem.grid.extent / counts
        turns = np.arange(_HEADINGS) * 2 * np.pi / _HEADINGS
        headings = np.column_stack([np.cos(turns), np.sin(turns)]) if ndim == 2 else compass(ndim)
        self._headings = np.pad(headings.round(12), ((0, 0), (0, 3 - ndim)))
        sites, self._cells = problem.sites, int(self._counts.prod())
        last, self._origins = sites.leg_count - 1, problem.from_origins
        ends = np.where(sites.legs < 0, PASSABLE, last - 1 - sites.legs if self._origins else sites.legs)
        ends[(sites.legs == last) & self._origins] = last + 2  # no layer has that number
        ends = np.concatenate(
            [np.full(self._cells, PASSABLE), ends, [last if self._origins else last + 2]]
        )
        fills = np.concatenate([np.full(self._cells, -1), sites.fills, [-1]])
        self._aims = np.vstack([problem.target_points, layout.points[[layout.start] * self._origins]])
        self._aim_nodes = np.append(
            self._cells + np.arange(len(problem.target_points)), [len(ends) - 1] * self._origins
        ).astype(int)
        begins = (
            np.flatnonzero(layout.sites[:-1] != NOWHERE) if self._origins else np.array([layout.start])
        )
        begins = begins[(sites.legs[layout.sites[begins]] == last) | (not self._origins)]
        values = demands.seeds()
        nodes, values = np.repeat(begins, len(values)), np.tile(values, (len(begins), 1))
        points, none = layout.points[nodes], np.zeros(len(nodes), int)
        self._steps, self._count = (
            Steps(none - 1, points, none, none > 0, layout.sites[nodes], 0.0 * none),
            len(nodes),
        )
        if self._origins:
            values[:, 0] += (
                self._pricer.tolls(layout.sites[nodes], points)[:, : len(demands.weights)]
                @ demands.weights
            )
        self._seeds = seeds_at(self._cell_of(points), values, np.arange(len(nodes)))
        bounds = np.zeros((1, values.shape[1] + 1))
        bounds[0, [0, -1]] = min((layout.tolls @ demands.weights).min(), 0)
        cost = float(demands.rates @ demands.weights * max(problem.grid.extent) / 2) or 1.0
        thinning = demands.thinning(cost, np.zeros(values.shape[1]), None)
        rules, holds = demands.rules(ends, fills, bounds, thinning), NO_HOLDS
        if problem.clock is not None:  # a wait is a move like any other, so no label beats a later one
            holds = Holds(np.full(len(ends), -1, np.int32), *NO_HOLDS[1:])
            thinning.least[-1] = problem.clock.step
        self._search = LabelSearch(rules, 2 * demands.room, holds, pool)
        self._holding_out: list[Rays] = []
        self._fresh = np.full(
            (rules.layers + 1) * len(ends), bool(problem.clock and problem.clock.changes)
        )

    def _cell_of(self, points: np.ndarray) -> np.ndarray:
        index = np.minimum((points / self._cell).astype(int), self._counts - 1)
        return index @ np.cumprod([1, *self._counts[:2]])

    def _record(
        self, rays: Rays, ends: np.ndarray, paid: np.ndarray, yielding: np.ndarray | bool = False
    ) -> Rays:
        """The rays, each a step on."""
        numbers = self._count + np.arange(len(ends))
        self._count += len(ends)
        self._steps = steps = with_room(self._steps, self._count)
        lengths = np.linalg.norm(ends - steps.points[rays.last], axis=1)
        steps.before[numbers], steps.points[numbers], steps.settings[numbers] = (
            rays.last,
            ends,
            rays.settings,
        )
        steps.yielding[numbers], steps.sites[numbers] = yielding, NOWHERE
        steps.waits[numbers] = np.where(lengths > 0, 0, paid[:, TIME])
        return rays._replace(
            last=numbers,
            times=rays.times + paid[:, TIME],
            lengths=rays.lengths + lengths,
            costs=rays.costs + paid,
        )

    def _offers(self, rays: Rays, heads: np.ndarray) -> Offers:
        costs = rays.costs[:, : len(self._demands.rates)]
        integers = (part.astype(np.int32) for part in (rays.parents, rays.last, heads))
        reals = (part.astype(np.float32) for part in (0 * heads, rays.lengths, costs))
        return Offers._make([*integers, *reals])

    def _stop(self, rays: Rays, nodes: np.ndarray) -> Offers:
        """Of rays that have come to sites, or to the destination."""
        points, sites = self._steps.points[rays.last], nodes - self._cells
        paid, real = np.zeros_like(rays.costs), sites < len(self._problem.sites.legs)
        paid[real] = stopping(
            self._pricer, sites[real], points[real], rays.times[real], self._demands.lateness
        )
        legal = paid[:, 0] < np.inf
        rays = self._record(rays.only(legal), points[legal], paid[legal])
        self._steps.sites[rays.last] = np.where(real, sites, NOWHERE)[legal]
        return self._offers(rays, nodes[legal])

    def _in_regions(self, rays: Rays) -> Offers:
        points, regions = (
            self._steps.points[rays.last],
            np.arange(len(self._problem.target_points), len(self._problem.sites.legs)),
        )
        rows, sites = np.repeat(np.arange(len(points)), len(regions)), np.tile(regions, len(points))
        inside = self._pricer.tolls(sites, points[rows], rays.times[rows])[:, 0] < np.inf
        return self._stop(rays.only(rows[inside]), self._cells + sites[inside])

    def _straight_to_points(self, rays: Rays) -> Offers:
        starts = self._steps.points[rays.last]
        rows, aims = np.nonzero(
            (((starts[:, None] - self._aims) / self._cell) ** 2).sum(axis=2) < _AIM**2
        )
        rays = rays.only(rows)
        paid = self._pricer.legs(
            starts[rows], self._aims[aims], self._settings[rays.settings], rays.times
        )
        legal = paid[:, 0] < np.inf
        return self._stop(
            self._record(rays.only(legal), self._aims[aims[legal]], paid[legal]),
            self._aim_nodes[aims[legal]],
        )

    def _bent_onto_points(self, rays: Rays, begun: np.ndarray) -> list[Offers]:
        """Moves that pass close by a point, shifted ever more along their way so that they end on it."""
        labels, offers = self._search.labels, []
        misses = (
            np.linalg.norm((self._steps.points[rays.last][:, None] - self._aims) / self._cell, axis=2)
            / begun[:, None]
        )
        for flat in np.argsort(misses, axis=None, kind="stable")[:_AIMS].tolist():
            row, aim = divmod(flat, len(self._aims))
            if misses[row, aim] > 1 / 2:
                break
            ray = rays.only(np.array([row]))
            chain = self._chain(int(ray.last[0]), int(labels.moves[ray.parents[0]]))
            points = self._steps.points[chain]
            along = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
            points += (self._aims[aim] - points[-1]) * (along / along[-1])[:, None]
            points, time = (
                np.clip(points, 0, self._problem.cost_model.extent),
                ray.times - ray.costs[:, TIME],
            )
            points[-1], pauses, yielding = (
                self._aims[aim],
                np.zeros(len(chain) - 1),
                self._steps.yielding[chain[1:]],
            )
            pauses[0] = time[0]
            legs = self._pricer.chain(
                points, self._settings[self._steps.settings[chain[1:]]], pauses, yielding
            )
            if legs[:, 0].max() < np.inf:
                ray = ray._replace(last=chain[:1], times=time, lengths=np.zeros(1), costs=0 * ray.costs)
                for leg in range(len(legs)):
                    ray = self._record(ray, points[leg + 1, None], legs[leg, None], yielding[leg])
                offers.append(self._stop(ray, self._aim_nodes[[aim]]))
        return offers

    def _chain(self, last: int, first: int = -1) -> np.ndarray:
        steps = [last]
        while steps[-1] != first and self._steps.before[steps[-1]] >= 0:
            steps.append(int(self._steps.before[steps[-1]]))
        return np.array(steps[::-1])

    def _expand(self, numbers: np.ndarray) -> list[Offers]:
        pricer, clock, labels = self._pricer, self._problem.clock, self._search.labels.only(numbers)
        times, none = (
            labels.values[:, -1].astype(float) * (clock is not None),
            np.zeros(len(numbers), int),
        )
        still = Rays(
            numbers,
            labels.moves.astype(int),
            none,
            times,
            0.0 * none,
            np.zeros((len(numbers), pricer.columns)),
            np.zeros((len(numbers), 3)),
            np.where(self._fresh[labels.states], 0.0, -np.inf),
        )
        self._fresh[labels.states] = False
        rows, settings = np.divmod(np.arange(len(numbers) * len(self._settings)), len(self._settings))
        rays = still.only(rows)._replace(settings=settings)
        offers = [self._in_regions(still), self._straight_to_points(rays)]
        if clock is not None:
            points, sites = self._steps.points[still.last], self._steps.sites[still.last]
            paid = pricer.waits(points, times, 1.01 * clock.step, sites)[0]
            legal = paid[:, 0] < np.inf
            offers.append(
                self._offers(
                    self._record(still.only(legal), points[legal], paid[legal]),
                    self._cell_of(points[legal]),
                )
            )
        rows, headings = np.divmod(np.arange(len(rows) * len(self._headings)), len(self._headings))
        rays = stacked([rays.only(rows)._replace(headings=self._headings[headings]), *self._holding_out])
        self._holding_out = []
        return offers + self._hold(rays)

    def _hold(self, rays: Rays) -> list[Offers]:
        """Each cell that a ray enters gets an offer. A step that cannot be made straight is halved."""
        pricer, problem, offers, passed = self._pricer, self._problem, [], []
        reach, (own, whole) = np.ones(len(rays.last)), np.zeros((2, len(rays.last)))
        weights = self._demands.weights
        for _ in range(_MOST_STEPS):
            starts, controls = self._steps.points[rays.last], self._settings[rays.settings]
            headings = rays.headings
            with np.errstate(all="ignore"):
                ahead, behind = (
                    pricer.velocities(starts, way * headings, controls, rays.times) for way in (1, -1)
                )
                speeds, made = (
                    np.linalg.norm(it / self._cell, axis=1) for it in (ahead, (ahead - behind) / 2)
                )
                lasts = reach * np.minimum(
                    1 / np.maximum(speeds, made), problem.clock.step if problem.clock else np.inf
                )
                middles = np.nan_to_num(starts + ahead * lasts[:, None] / 2, posinf=0, neginf=0)
                velocity = pricer.velocities(
                    np.clip(middles, 0, problem.cost_model.extent),
                    headings,
                    controls,
                    rays.times + np.nan_to_num(lasts, posinf=0) / 2,
                )
                ends = starts + velocity * lasts[:, None]
                against = -np.einsum("ij,ij->i", _unit(ahead - behind), _unit(ahead + behind))
                yielding = (np.einsum("ij,ij->i", velocity, ahead - behind) < 0) & (
                    len(problem.outputs.yielding) > 0
                )
            tried = np.flatnonzero(
                ((ends >= 0) & (ends <= problem.cost_model.extent)).all(axis=1)
                & (ends != starts).any(axis=1)
            )
            paid = pricer.legs(
                starts[tried], ends[tried], controls[tried], rays.times[tried], yielding[tried]
            )
            rows, paid = tried[paid[:, 0] < np.inf], paid[paid[:, 0] < np.inf]
            moved = self._record(rays.only(rows), ends[rows], paid, yielding[rows])
            for part, new in zip(rays, moved, strict=True):
                part[rows] = new
            own[rows] += (made * lasts)[rows]
            whole[rows] += reach[rows]
            reach[np.setdiff1d(np.arange(len(reach)), rows, assume_unique=True)] /= 2
            going = (own < _OWN_WAY) & (whole < _WHOLE_WAY) & (reach > _SHORTEST)
            stemming = (
                (yielding | (speeds < made / 2))
                & (against > np.cos(np.pi / _HEADINGS))
                & (rays.until > -np.inf)
            )
            rays.until[stemming] = rays.times[stemming] + 2 * self._search.rules.thinning.least[-1]
            on = (
                ~going
                & (reach > _SHORTEST)
                & (rays.times < np.minimum(rays.until, self._demands.strict[-1]))
            )
            on &= rays.costs[:, : len(weights)] @ weights <= self._search.rules.limits[0]
            self._holding_out.append(rays.only(on))
            cells = self._cell_of(ends[rows])
            shown = (cells != self._cell_of(starts[rows])) | ~going[rows]
            offers.append(self._offers(moved.only(shown), cells[shown]))
            passed.append((moved, np.maximum(own[rows], 1e-9)))
            if not going.any():
                break
            rays, reach, own, whole = rays.only(going), reach[going], own[going], whole[going]
        every, begun = stacked([it for it, _ in passed]), np.concatenate([it for _, it in passed])
        return [*offers, self._in_regions(every), *self._bent_onto_points(every, begun)]

    def routes(self, ceiling: float) -> list[Route]:
        """The cheapest that keeps the limits, or else comes nearest to them; and the cheapest of all."""
        search, demands = self._search, self._demands
        limits = search.rules.limits
        limits[0] = ceiling + _MARGIN * abs(ceiling) + demands.tie_break

        def on_finishing(values: np.ndarray) -> None:
            best = values[(values <= demands.strict).all(axis=1), 0].min(initial=np.inf)
            limits[0] = min(limits[0], best + _MARGIN * abs(best))

        rounds = search.rounds(self._seeds)
        while (numbers := next(rounds, None)) is not None or any(
            len(it.last) for it in self._holding_out
        ):
            if numbers is None:
                numbers, rounds = np.empty(0, int), search.rounds()
            search.file(stacked(self._expand(search.unfinished(numbers))), on_finishing)
        values, moves = search.finishes.values, search.finishes.moves
        over = np.maximum((values - demands.strict)[:, 1:] / (demands.strict[1:] + 1e-30), 0).sum(axis=1)
        chosen = [*np.lexsort((values[:, 0], over))[:1], *np.argsort(values[:, 0], kind="stable")[:1]]
        return [self._route(self._chain(int(moves[it]))) for it in dict.fromkeys(chosen)]

    def _route(self, chain: np.ndarray) -> Route:
        steps = Steps(*(part[chain] for part in self._steps))
        depart = float(np.clip(self._seeds.values[chain[0], -1], *self._demands.goal.departures))
        route = Route(
            steps.points,
            self._settings[steps.settings[1:]],
            steps.yielding[1:],
            steps.sites,
            steps.waits,
            depart,
        )
        np.maximum(route.waits, least_waits(self._problem, route), out=route.waits)
        return route.without_repeats()
