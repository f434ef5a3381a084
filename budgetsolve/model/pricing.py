"""What moves, waits and stops cost, with a clock or without. Points and times are local.

Each is priced as a row of *columns*: what it takes of each cost, what it gains of each budget whose rate
can be negative, and last its time. A row is infinite if it is illegal.
"""

import copy
import itertools
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from budgetsolve.model.cost_model import CostModel
from budgetsolve.model.dynamics import EXACT, Dynamics
from budgetsolve.model.integrate import ROUGH
from budgetsolve.model.problem import DURATION, OPENS, Problem
from budgetsolve.model.reverse import backwards
from budgetsolve.model.route import NOWHERE
from budgetsolve.model.sampling import (
    FIXED_RULE,
    costs_in_blocks,
    exits_at,
    registers_at,
    segment_costs_and_interfaces,
)
from budgetsolve.model.slicing import only

TIME = -1  # the last column
_RESTS = 17  # about how many settings of the controls a wait chooses from


class Pricer:
    """Prices in the order of travel, to one accuracy. As it is made, it takes a sample in every cell."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.columns = problem, len(problem.cost_model.program.rates)
        reversed_ = problem.from_origins and problem.clock is None
        self.cost_model = backwards(problem.cost_model) if reversed_ else problem.cost_model
        self.stride, self.tolerance = 2 * min(problem.grid.spacing), 1e-6
        self._dynamics = None if problem.clock is None else Dynamics(problem, self.tolerance)
        self._kin = {(self.stride, self.tolerance): self}

    def _to(self, stride: float, tolerance: float) -> "Pricer":
        if (stride, tolerance) not in self._kin:
            other = copy.copy(self)
            other.stride, other.tolerance = stride, tolerance
            if self._dynamics is not None:
                other._dynamics = dynamics = copy.copy(self._dynamics)
                # From LOOSE up the integrator may take a legal move for barred.
                dynamics.stride, dynamics.tolerance = stride, min(tolerance, FIXED_RULE / 2)
                dynamics.time_stride = dynamics.clock.step / (4 if tolerance < EXACT else 1)
            self._kin[stride, tolerance] = other
        return self._kin[stride, tolerance]

    @property
    def quick(self) -> "Pricer":
        """Trusts the integrator to find by itself where a rate needs more samples."""
        grid, rasters = self.problem.grid, len(self.cost_model.program.lattices)
        # A raster cuts a route into so many pieces that their errors average out.
        return self._to(max(2 * min(grid.spacing), max(grid.extent) / 12), 3e-4 if rasters else 1e-6)

    @property
    def rough(self) -> "Pricer":
        """As the moves of a field are priced."""
        return self._to(self.quick.stride, ROUGH)

    @property
    def working(self) -> "Pricer":
        return self._to(2 * min(self.problem.grid.spacing), 1e-6)

    @property
    def final(self) -> "Pricer":
        """For the costs that are reported."""
        grid = self.problem.grid
        return self._to(min(min(grid.spacing) / 2, max(grid.extent) / 400), 1e-9)

    def legs_and_interfaces(
        self,
        starts: np.ndarray,
        ends: np.ndarray,
        controls: np.ndarray,
        times: ArrayLike = 0.0,
        yielding: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """`legs`, and how far along each legal one its first interface lies, or inf."""
        if self._dynamics is None:
            model = self.cost_model
            return segment_costs_and_interfaces(
                model, starts, ends, controls, self.stride, self.tolerance
            )
        times = np.full(len(starts), times, float)
        if yielding is None or not yielding.any():
            out = self._timed(self._dynamics.moving, starts, ends, controls, times)
        else:
            out = np.empty((len(starts), self.columns + 1))
            for model, rows in ((self._dynamics.moving, ~yielding), (self._dynamics.yielding, yielding)):
                out[rows] = self._timed(model, starts[rows], ends[rows], controls[rows], times[rows])
        return out[:, :-1], out[:, -1]

    def legs(
        self,
        starts: np.ndarray,
        ends: np.ndarray,
        controls: np.ndarray,
        times: ArrayLike = 0.0,
        yielding: np.ndarray | None = None,
    ) -> np.ndarray:
        """Straight moves that leave at these times."""
        return self.legs_and_interfaces(starts, ends, controls, times, yielding)[0]

    def _timed(
        self,
        model: CostModel,
        starts: np.ndarray,
        ends: np.ndarray,
        controls: np.ndarray,
        times: np.ndarray,
    ) -> np.ndarray:
        """To a loose tolerance, a pass with the clock stopped tells a second one how it runs."""
        dynamics = self._dynamics
        assert dynamics is not None
        if self.tolerance < FIXED_RULE or self.problem.swept:
            return dynamics.along(model, starts, ends, times, controls)[0]

        def in_blocks(rows: np.ndarray | slice, durations: np.ndarray | float) -> np.ndarray:
            spans = np.clip(
                np.column_stack([times[rows], times[rows] + durations]), 0, dynamics.dial.span
            )
            stride = 2 * max(self.problem.grid.spacing)
            return costs_in_blocks(
                model, starts[rows], ends[rows], controls[rows], spans, stride, self.tolerance
            )

        out = in_blocks(slice(None), 0.0)
        if dynamics.clock.changes:
            rows = np.flatnonzero(out[:, 0] < np.inf)
            out[rows] = in_blocks(rows, out[rows, -2])
            out[rows[out[rows, -2] > 2 * dynamics.time_stride], 0] = np.nan  # too long for an even pace
        if len(rows := np.flatnonzero(np.isnan(out[:, 0]))):
            out[rows] = dynamics.along(model, starts[rows], ends[rows], times[rows], controls[rows])[0]
        return out

    def chain(
        self, points: np.ndarray, controls: np.ndarray, pauses: np.ndarray, yielding: np.ndarray
    ) -> np.ndarray:
        """The legs of a polyline. Each leaves so long after the one before arrives, or after time 0."""
        dynamics = self._dynamics
        if dynamics is None:
            return self.legs(points[:-1], points[1:], controls)
        legs, time = np.empty((len(controls), self.columns)), 0.0
        changes = (np.flatnonzero(yielding[1:] != yielding[:-1]) + 1).tolist()
        for first, stop in itertools.pairwise([0, *changes, len(legs)]):
            model, own = (
                dynamics.yielding if yielding[first] else dynamics.moving,
                pauses[first:stop].copy(),
            )
            own[0] += time
            starts, ends = points[first:stop], points[first + 1 : stop + 1]
            legs[first:stop] = dynamics.along(
                model, starts, ends, own, controls[first:stop], chained=True
            )[0][:, :-1]
            time = own.sum() + legs[first:stop, TIME].sum()
        return legs

    @cached_property
    def _rests(self) -> np.ndarray:
        ranges = self.problem.control_ranges
        count = max(round(_RESTS ** (1 / max(len(ranges), 1))), 2)
        return np.array(list(itertools.product(*(np.linspace(it[0], it[1], count) for it in ranges))))

    def waits(
        self, points: np.ndarray, times: ArrayLike, durations: ArrayLike, sites: ArrayLike = NOWHERE
    ) -> tuple[np.ndarray, np.ndarray]:
        """Waits at the cheapest controls that hold their places, and those controls.

        At a waypoint or a refill the vehicle is moored, and at a refill it does not draw on that tank.
        """
        problem, count, rests = self.problem, len(points), self._rests
        rows, settings = np.divmod(np.arange(count * len(rests)), len(rests))
        times, durations, sites = (np.full(count, part)[rows] for part in (times, durations, sites))
        moored = (sites != NOWHERE) & (problem.sites.legs[sites] < problem.sites.leg_count - 1)
        paid = np.zeros((len(rows), self.columns))
        for at_site in (False, True):
            if len(own := np.flatnonzero((moored == at_site) & (durations > 0))):
                held = points[rows[own]], times[own], durations[own], rests[settings[own]]
                paid[own] = self._staying(at_site, *held)
        filling = np.flatnonzero(moored & (problem.sites.fills[sites] >= 0) & (paid[:, 0] < np.inf))
        paid[filling, 1 + problem.sites.fills[sites[filling]]] = 0
        traded = paid[:, : 1 + len(problem.budgets)].reshape(count, len(rests), 1 + len(problem.budgets))
        best = np.lexsort(np.moveaxis(traded, 2, 0)[::-1], axis=-1)[:, 0]
        return paid[best + len(rests) * np.arange(count)], rests[best]

    def _staying(
        self,
        moored: bool,
        points: np.ndarray,
        times: np.ndarray,
        durations: np.ndarray,
        controls: np.ndarray,
    ) -> np.ndarray:
        if (dynamics := self._dynamics) is not None:
            model = dynamics.moored if moored else dynamics.holding
            return dynamics.staying(model, points, times, durations, controls)[0][:, :-1]
        outputs = self.problem.outputs
        if not len(registers := outputs.moored if moored else outputs.holding):
            return np.full((len(points), self.columns), np.inf)
        rates = registers_at(self.cost_model, points, registers, controls=controls)
        return np.where((rates < np.inf).all(axis=1, keepdims=True), rates * durations[:, None], np.inf)

    def stops(self, sites: np.ndarray, points: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The shortest stops at some sites, for arrivals at these times, with their tolls."""
        timing = self.problem.sites.timing[sites]
        stays = np.maximum(timing[:, OPENS] - times, 0) + timing[:, DURATION]
        return self.stays(sites, points, times, stays)

    def stays(
        self, sites: np.ndarray, points: np.ndarray, times: np.ndarray, waits: np.ndarray
    ) -> np.ndarray:
        """The tolls of any sites, and the waits, of vehicles that arrive at these times."""
        paid = np.zeros((len(points), self.columns))
        if len(rows := np.flatnonzero(waits)):
            paid[rows] = self.waits(points[rows], times[rows], waits[rows], sites[rows])[0]
        if len(rows := np.flatnonzero(sites != NOWHERE)):
            paid[rows] += self.tolls(sites[rows], points[rows], times[rows])
        return paid

    def tolls(self, sites: ArrayLike, points: np.ndarray, times: ArrayLike = 0.0) -> np.ndarray:
        """What is paid on reaching each site; infinite where the point is not on it."""
        problem, sites = self.problem, np.full(len(points), sites)
        paid, costs, regions = (
            np.zeros((len(points), self.columns)),
            len(problem.costs),
            len(problem.target_points),
        )
        if self._dynamics is not None:
            paid[:, :costs] = self._dynamics.tolls(points, times)[np.arange(len(points)), sites]
        else:
            at_points, in_regions = np.flatnonzero(sites < regions), np.flatnonzero(sites >= regions)
            apart = abs(points[at_points] - problem.target_points[sites[at_points]]).max(
                axis=1, initial=0
            )
            paid[at_points, :costs] = problem.target_exits[sites[at_points]]
            paid[at_points[apart > self.cost_model.touch]] = np.inf
            if len(in_regions):
                exits = exits_at(self.cost_model, points[in_regions])
                paid[in_regions, :costs] = exits[np.arange(len(in_regions)), sites[in_regions] - regions]
        return np.where(np.isfinite(paid).all(axis=1, keepdims=True), paid, np.inf)

    def is_free(self, points: np.ndarray, times: ArrayLike) -> np.ndarray:
        """With a clock: whether each point is outside every obstacle at its time."""
        assert self._dynamics is not None
        return self._dynamics.is_free(points, times)

    @cached_property
    def _velocity(self) -> CostModel:
        return only(self.cost_model, self.problem.outputs.velocity)

    def velocities(
        self, points: np.ndarray, headings: np.ndarray, controls: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """Over the ground, of vehicles that point along unit headings; not finite in the solid."""
        model, ndim = self._velocity, self.problem.grid.ndim
        if self.problem.clock is not None:
            times = np.clip(times, 0, self.problem.clock.span)
            controls = np.column_stack([controls, times])
            points = points if ndim == 3 else np.column_stack([points[:, :2], times])
        found = registers_at(model, points, model.program.rates, headings, controls=controls)
        return np.pad(found, ((0, 0), (0, 3 - ndim)))
