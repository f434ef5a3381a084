"""Improve a route without changing how many vertices it has.

A trust-region method that takes no derivatives in space, since costs have none at interfaces and
obstacles. Each round prices every route through a few places near the vertices, with a few controls and
waits, blends the best of them, and keeps the blend if its true price is better. The places close in as
the gains dry up.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from budgetsolve.model.goal import Goal
from budgetsolve.model.integrate import scratch_for
from budgetsolve.model.priced import Priced, least_waits, price
from budgetsolve.model.pricing import TIME, Pricer
from budgetsolve.model.route import NOWHERE
from budgetsolve.model.specialise import workspace_for
from budgetsolve.paths.polish.candidates import (
    FREE,
    LOOSE,
    MOST_PLACES,
    PINNED,
    Reach,
    graph_for,
    lay_out,
)
from budgetsolve.paths.polish.column_generation import Basis, basis_for, best_blend
from budgetsolve.paths.polish.merit import Merit
from budgetsolve.paths.polish.surfaces import Surfaces
from budgetsolve.paths.polish.timing import Timing

_MOST_ROUNDS = 60
_CORRECTIONS = 4
_NOTHING = 2e-8  # a promised gain that is not worth checking
_WAITS = 0.25  # of the route's duration: by how much a wait changes, in the trust region's own share


class Stays(NamedTuple):
    """The ways to pass through the places, by vertex. The first of each vertex is the present one."""

    nodes: np.ndarray  # vertex * MOST_PLACES + place
    waits: np.ndarray
    delays: np.ndarray  # of the departure


class Programme(NamedTuple):
    """A round's layered graph: stays and segments in turn, or only segments if no stay can change."""

    tails: np.ndarray
    heads: np.ndarray
    measures: np.ndarray  # (arcs, rows)
    numbers: np.ndarray  # of each arc among the trellis's, or among the stays
    present: np.ndarray  # (rows): the present route's measures
    room: np.ndarray


class TrustRegion:
    """A legal route that only gets better: first it exceeds its limits less, then it costs less."""

    def __init__(self, pricer: Pricer, goal: Goal, surfaces: Surfaces, priced: Priced) -> None:
        problem, route = pricer.problem, priced.route
        self.priced, self._pricer, self._goal, self._surfaces = priced, pricer, goal, surfaces
        self.prices = np.ones(pricer.columns)  # of the limits on each column, in units of the objective
        self._merit = Merit.around(problem, goal, priced)
        self._scratch, self._work = scratch_for(pricer.cost_model), workspace_for(pricer.cost_model)
        self._graph = graph_for(len(route.points), route.controls.shape[1])
        self._spacing = float(route.lengths.mean())
        self._holds = np.where(route.sites < len(problem.target_points), PINNED, LOOSE).astype(np.uint8)
        self._holds[1:-1][route.sites[1:-1] == NOWHERE] = FREE
        self._holds[1:-1][(route.sites[1:-1] == NOWHERE) & np.diff(route.yielding)] = LOOSE
        self._waiting = bool(
            problem.signed or (problem.clock and (problem.clock.changes or problem.mission))
        )
        self._waiting |= goal.departures[0] < goal.departures[1]
        self._upright = (0.0, 0.0, 1.0)
        if problem.grid.ndim == 3:
            steps = np.diff(route.points, axis=0)
            self._upright = tuple(np.linalg.eigh(steps.T @ steps)[1][:, 0].tolist())

    def run(self, widest: float, narrowest: float, negligible: float) -> None:
        """Move vertices by distances between these shares of their spacing, while that gains enough."""
        share, streak, best = widest, 0, 0.0
        for _ in range(_MOST_ROUNDS):
            gain = self._round(share)
            best = max(best, gain)
            if gain > max(negligible, 0.01 * share**2, 0.15 * best):
                streak += 1
                if streak % 3 == 0:
                    share = min(2 * share, widest)
            else:
                share, streak, best = share / (3 if best > negligible else 5), 0, 0.0
                if share < narrowest:
                    return

    def _round(self, share: float) -> float:
        """Try one graph, and give the gain."""
        problem, priced = self._pricer.problem, self.priced
        if problem.signed:  # where a tank is lowest may have moved
            self._merit = Merit.around(problem, self._goal, priced)
        merit, overspent = self._merit, self._goal.rank(priced)[0]
        timing = Timing(self._pricer, priced, share) if problem.clock and problem.clock.changes else None
        arcs, total = self._lay_out(share), merit.total(priced)
        stays = self._stays(share)
        tails, heads, measures, numbers, present, room = self._programme(
            arcs, stays, timing, merit.limits - total
        )
        room = room if overspent else np.maximum(room, 0.0)
        basis = basis_for(heads[-1] // MOST_PLACES + 1, len(room))
        if self._waiting:
            self._keep_one_new_wait(
                Programme(tails, heads, measures, numbers, present, room), stays, basis
            )
        for attempt in range(_CORRECTIONS):
            change = best_blend(tails, heads, measures, present, room, basis)
            if not attempt:
                self.prices = merit.by_column(basis.prices)
            if not overspent and change > -_NOTHING:
                break
            trial = self._blended(basis, numbers, stays)
            if not trial.legal:
                break
            tried, left = merit.total(trial), self._goal.rank(trial)[0]
            paid = (
                tried[0] if not problem.signed else total[0] + self._dearer(trial, tried[0] - total[0])
            )
            if left < overspent or (not left and paid < total[0]):
                gain = overspent - left if overspent else total[0] - paid
                # However little is overspent, mending a fair share of it is progress.
                gain += 1e-3 * (1 - left / overspent) if overspent else 0.0
                self.priced = trial
                return gain
            # A blend's true costs differ from the blended costs at second order. Aim off by that.
            excess = np.append(
                np.maximum(tried - merit.limits, 0.0), timing.barriers.excess(trial) if timing else []
            )
            if not left or not excess.any():
                break
            room = room - 1.3**attempt * 1.05 * excess
        return 0.0

    def _dearer(self, trial: Priced, change: float) -> float:
        """The change in the objective. If that is what a tank must hold, its low point may move."""
        before, after = (self._goal.rank(it)[1] for it in (self.priced, trial))
        of_a_tank = any(self._goal.weights[1 + tank] for tank in self._pricer.problem.signed)
        return max(change, (after - before) / (abs(before) or 1.0)) if of_a_tank else change

    def _lay_out(self, share: float) -> int:
        route, times = (
            self.priced.route,
            self.priced.times[1::2] if self._pricer.problem.clock else np.empty(0),
        )
        reach = Reach(share * self._spacing, share, self._upright, self._holds, np.array(times))
        model, controls = self._pricer.cost_model, np.ascontiguousarray(route.controls)
        return lay_out(
            model, self._scratch, self._work, self._surfaces, route.points, controls, reach, self._graph
        )

    def _stays(self, share: float) -> Stays:
        """Without `_waiting`, only those of the stops."""
        route, counts, (earliest, latest) = self.priced.route, self._graph.counts, self._goal.departures
        vertices = np.arange(len(counts)) if self._waiting else route.stops
        nodes = (vertices[:, None] * MOST_PLACES + np.arange(MOST_PLACES))[
            np.arange(MOST_PLACES) < counts[vertices, None]
        ]
        waits, delays = route.waits[nodes // MOST_PLACES], np.zeros(len(nodes))
        if not self._waiting:
            return Stays(nodes, waits, delays)
        change, least = (
            share * _WAITS * self.priced.steps[:, TIME].sum(),
            least_waits(self._pricer.problem, route),
        )
        longer = np.flatnonzero(nodes < (len(counts) - 1) * MOST_PLACES)
        shorter = np.flatnonzero(waits > least[nodes // MOST_PLACES])
        first = np.flatnonzero((nodes < MOST_PLACES) & (earliest < latest))
        parts = [
            (nodes, waits, delays),
            (nodes[longer], waits[longer] + change, delays[longer]),
            (
                nodes[shorter],
                np.maximum(waits - change, least[nodes // MOST_PLACES])[shorter],
                delays[shorter],
            ),
            *(
                (
                    nodes[first],
                    waits[first],
                    delays[first] + np.clip(route.depart + it, earliest, latest) - route.depart,
                )
                for it in (-change, change)
            ),
        ]
        stays = Stays(*map(np.concatenate, zip(*parts, strict=True)))
        return Stays(*(part[np.argsort(stays.nodes // MOST_PLACES, kind="stable")] for part in stays))

    def _programme(self, arcs: int, stays: Stays, timing: Timing | None, room: np.ndarray) -> Programme:
        priced, graph, pricer, merit = self.priced, self._graph, self._pricer, self._merit
        route, starts, ends, controls = (
            priced.route,
            graph.starts[:arcs],
            graph.ends[:arcs],
            graph.controls[:arcs],
        )
        tails, heads, vertices = graph.tails[:arcs], graph.heads[:arcs], stays.nodes // MOST_PLACES
        segments = tails // MOST_PLACES
        times = priced.departures[segments] if pricer.problem.clock else 0.0
        legs = pricer.legs(starts, ends, controls, times, route.yielding[segments])
        own = np.searchsorted(segments, np.arange(len(route.controls)))
        lost = legs[own, 0] == np.inf
        legs[own[lost]] = priced.legs[lost]
        paid = pricer.stays(
            route.sites[vertices], graph.places[stays.nodes], priced.times[2 * vertices], stays.waits
        )
        if timing:
            thresholds, further = timing.thresholds(starts, ends, controls, segments, legs)
        moving, staying = (
            merit.measure(legs, 2 * segments + 1, graph.lengths[:arcs]),
            merit.measure(paid, 2 * vertices),
        )
        staying += stays.delays[:, None] * merit.per_depart
        if timing:
            adjoint, room = timing.adjoint(merit), np.append(room, further)
            with np.errstate(invalid="ignore"):
                moving = np.hstack([moving, thresholds]) + legs[:, [TIME]] * adjoint[2 * segments + 2]
                staying = (
                    np.pad(staying, ((0, 0), (0, len(further))))
                    + paid[:, [TIME]] * adjoint[2 * vertices + 1]
                )
            staying += stays.delays[:, None] * adjoint[0]
        if not self._waiting:
            tolls = np.zeros((len(graph.places), len(room)))
            tolls[stays.nodes], first = staying, slice(own[1] if len(own) > 1 else arcs)
            moving += tolls[heads]
            moving[first] += tolls[tails[first]]
            return Programme(tails, heads, moving, np.arange(arcs), moving[own].sum(axis=0), room)
        # Vertex v now has two layers: 2 v on reaching it, and 2 v + 1 on leaving.
        tails = np.concatenate(
            [stays.nodes + MOST_PLACES * vertices, tails + MOST_PLACES * (segments + 1)]
        )
        heads = np.concatenate(
            [tails[: len(vertices)] + MOST_PLACES, heads + MOST_PLACES * (segments + 1)]
        )
        order = np.argsort(tails // MOST_PLACES, kind="stable")
        measures, numbers = (
            np.vstack([staying, moving])[order],
            np.append(np.arange(len(vertices)), np.arange(arcs)),
        )
        present = measures[np.flatnonzero(np.diff(tails[order] // MOST_PLACES, prepend=-1))].sum(axis=0)
        return Programme(tails[order], heads[order], measures, numbers[order], present, room)

    def _keep_one_new_wait(self, programme: Programme, stays: Stays, basis: Basis) -> None:
        """Many small waits would do what one does. Keep the best, at the prices without any."""
        route, measures, layers = self.priced.route, programme.measures, programme.tails // MOST_PLACES
        arcs = np.flatnonzero(layers % 2 == 0)
        vertices = layers[arcs] // 2
        new = (stays.waits > 0) & (route.waits[vertices] == 0)
        offered, measures[arcs[new]] = measures[arcs[new]], np.inf
        best_blend(*programme[:3], programme.present, programme.room, basis)
        present = measures[arcs[np.searchsorted(vertices, vertices[new])]]
        with np.errstate(invalid="ignore"):
            gains = np.nan_to_num((present - offered) @ np.append(1.0, basis.prices[1:]), nan=-np.inf)
        gains[stays.nodes[new] % MOST_PLACES > 0] = -np.inf
        if gains.max(initial=0) > _NOTHING:  # of equally good ones, the last: at whatever is waited for
            kept = vertices[new] == vertices[new][gains >= gains.max() * (1 - 1e-3)].max()
            measures[arcs[new][kept]] = offered[kept]

    def _blended(self, basis: Basis, numbers: np.ndarray, stays: Stays) -> Priced:
        """The basis's blend. Where that is illegal it follows the route with the largest share."""
        route, graph, pricer = self.priced.route, self._graph, self._pricer
        points, controls, waits, depart = (
            route.points.copy(),
            route.controls.copy(),
            route.waits.copy(),
            route.depart,
        )
        rows = [row for row, arcs in enumerate(basis.routes) if arcs[0] >= 0]
        moving = slice(1, None, 2) if self._waiting else slice(None)
        for row in rows:
            share, arcs = basis.shares[row], numbers[basis.routes[row]]
            points[0] += share * (graph.starts[arcs[moving][0]] - route.points[0])
            points[1:] += share * (graph.ends[arcs[moving]] - route.points[1:])
            controls += share * (graph.controls[arcs[moving]] - route.controls)
            if self._waiting:
                waits += share * (stays.waits[arcs[::2]] - route.waits)
                depart += share * stays.delays[arcs[0]]
        points = np.minimum(np.maximum(points, 0.0), pricer.cost_model.extent)
        controls = np.minimum(
            np.maximum(controls, pricer.problem.control_ranges[:, 0]),
            pricer.problem.control_ranges[:, 1],
        )
        if self._waiting:
            waits = np.maximum(
                np.where(waits > 1e-9 * route.waits, waits, 0), least_waits(pricer.problem, route)
            )
        blend = replace(
            route,
            points=points,
            controls=controls,
            waits=waits,
            depart=float(np.clip(depart, *self._goal.departures)),
        )
        trial = price(pricer, blend)
        for _ in range(_CORRECTIONS if rows else 0):
            if trial.legal:
                break
            arcs = numbers[basis.routes[max(rows, key=lambda row: basis.shares[row])]][moving]
            barred = np.flatnonzero(trial.legs[:, 0] == np.inf)[: 1 if pricer.problem.clock else None]
            points[barred], controls[barred] = graph.starts[arcs[barred]], graph.controls[arcs[barred]]
            points[barred + 1] = graph.ends[arcs[barred]]
            missed = np.flatnonzero(trial.steps[::2, 0] == np.inf)
            points[missed] = np.vstack([graph.starts[arcs[:1]], graph.ends[arcs]])[missed]
            trial = price(pricer, blend)
        return trial
