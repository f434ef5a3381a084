"""Moves, waits and exits of a problem with a clock, priced in batches. Points and times are local."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from budgetsolve.model.cost_model import CONTROLS, CostModel
from budgetsolve.model.problem import Problem
from budgetsolve.model.slicing import only
from budgetsolve.model.specialise import workspace_for
from budgetsolve.model.timed import OWN_PACE, Accuracy, Dial, Rays, Work, integrate_rays, read_registers

# Relative errors: of what is reported of a path, and of a move in the field.
EXACT, LOOSE = 1e-7, 1e-4

_PADDING = 16  # float64s on either side of a thread's arrays, so that no two share a cache line


def _floats(values: ArrayLike, *shape: int) -> np.ndarray:
    """One array type, so that a kernel is compiled once."""
    array = np.empty(shape)
    array[...] = values
    return array


class Dynamics:
    """`backwards` reverses both time and travel, so that origins can be treated as targets."""

    def __init__(self, problem: Problem, tolerance: float, backwards: bool = False) -> None:
        assert problem.clock is not None
        self.problem, self.clock, self.tolerance = problem, problem.clock, tolerance
        whole, grid, outputs = problem.cost_model, problem.grid, problem.outputs
        self.dial = Dial(CONTROLS + len(problem.controls), self.clock.span, backwards, grid.ndim < 3)
        self.moving = only(whole, whole.program.rates, whole.program.margins)
        self.holding = only(whole, outputs.holding, outputs.holding_margins)
        self.moored = only(whole, outputs.moored, outputs.moored_margins)
        self.yielding = only(whole, outputs.yielding, outputs.yielding_margins)
        self._tolls = only(whole, self.clock.tolls.ravel())
        cells = 2.0 if tolerance < LOOSE else 4.0
        self.stride, self.time_stride = cells * min(grid.spacing), 1.001 * self.clock.step
        self.instant = whole.touch * self.clock.span / max(grid.extent)  # a negligible time

    @cached_property
    def _ground(self) -> CostModel:
        return only(self.problem.cost_model, self.clock.ground, self.clock.ground_margins)

    def travel(
        self, starts: np.ndarray, ends: np.ndarray, departures: ArrayLike, controls: np.ndarray
    ) -> np.ndarray:
        """Every cost, then the time, of each straight move; inf if it is illegal."""
        return self.along(self.moving, starts, ends, departures, controls)[0][:, :-1]

    def wait(
        self,
        points: np.ndarray,
        departures: ArrayLike,
        durations: ArrayLike,
        controls: np.ndarray,
        stride: float | None = None,
    ) -> np.ndarray:
        """Every cost, then the time, of each wait; inf if the place cannot be held."""
        return self.staying(self.holding, points, departures, durations, controls, stride)[0][:, :-1]

    def survey_lines(self, starts: np.ndarray, ends: np.ndarray, time: float) -> np.ndarray:
        """What lies along each segment at one instant: an outcome, from SMOOTH to WALLED."""
        return self.along(self._ground, starts, ends, time, np.empty((len(starts), 0)), 0.0)[1]

    def survey_places(self, points: np.ndarray, time: float, duration: float) -> np.ndarray:
        """What passes over each point in a while: an outcome, from SMOOTH to WALLED."""
        return self.staying(self._ground, points, time, duration, np.empty((len(points), 0)))[1]

    def tolls(self, points: np.ndarray, times: ArrayLike) -> np.ndarray:
        """Exit costs (points, targets, costs); inf where a point is not on the target."""
        problem = self.problem
        tolls = self._read(self._tolls, points, times).reshape(len(points), *self.clock.tolls.shape)
        missed = abs(points[:, None] - problem.target_points).max(axis=2) > problem.cost_model.touch
        tolls[:, : len(problem.target_points)][missed] = np.inf
        tolls[~np.isfinite(tolls).all(axis=2)] = np.inf
        return tolls

    def is_free(self, points: np.ndarray, times: ArrayLike) -> np.ndarray:
        """Whether each point is outside every obstacle at its time, or on the edge of one."""
        cost_model, times = self.problem.cost_model, _floats(times, len(points))
        free, blocked = np.zeros(len(points), bool), only(cost_model, self.clock.scene[:1])
        for signs in np.ndindex(*[3] * self.problem.grid.ndim):  # a `where` may hold its own edge
            rows = np.flatnonzero(~free)
            aside = np.pad((np.array(signs) + 1) % 3 - 1, (0, 3 - len(signs))) * cost_model.touch / 2
            beside = np.clip(points[rows] + aside, 0, cost_model.extent)
            free[rows] = self._read(blocked, beside, times[rows])[:, 0] == 0
        return free

    def read(self, registers: np.ndarray, points: np.ndarray, times: ArrayLike) -> np.ndarray:
        """Any registers (points, registers), for travel along x at full controls; inf in the solid."""
        return self._read(only(self.problem.cost_model, registers), points, times)

    def _read(self, cost_model: CostModel, points: np.ndarray, times: ArrayLike) -> np.ndarray:
        count = len(points)
        out = np.empty((count, len(cost_model.program.rates)))
        work = self._work(cost_model)
        read_registers(
            cost_model, self.dial, work, _floats(points, count, 3), _floats(times, count), out
        )
        return out

    def along(
        self,
        cost_model: CostModel,
        starts: np.ndarray,
        ends: np.ndarray,
        departures: ArrayLike,
        controls: np.ndarray,
        pace: float = OWN_PACE,
        chained: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The totals of `integrate_rays` for moves, and their outcomes."""
        accuracy = Accuracy(self.stride, self.time_stride, self.tolerance, cost_model.touch, pace)
        return self._run(cost_model, accuracy, starts, ends, np.empty(0), controls, departures, chained)

    def staying(
        self,
        cost_model: CostModel,
        points: np.ndarray,
        departures: ArrayLike,
        durations: ArrayLike,
        controls: np.ndarray,
        stride: float | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same for waits."""
        stride = stride or self.time_stride
        accuracy = Accuracy(stride, stride, self.tolerance, self.instant, 1.0)
        waits = _floats(durations, len(points))
        return self._run(cost_model, accuracy, points, points, waits, controls, departures, False)

    def _run(
        self, cost_model: CostModel, accuracy: Accuracy, starts: np.ndarray, ends: np.ndarray,
        waits: np.ndarray, controls: np.ndarray, departures: ArrayLike, chained: bool,
    ) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
        count, work = len(starts), self._work(cost_model)
        rays = Rays(
            _floats(starts, count, 3), _floats(ends, count, 3), waits,
            _floats(controls, *controls.shape), _floats(departures, count), chained,
        )  # fmt: skip
        totals, outcomes = np.empty((count, len(work.totals) + 1)), np.empty(count, np.uint8)
        bounds = workspace_for(cost_model)
        integrate_rays(cost_model, self.dial, work, bounds, accuracy, rays, totals, outcomes)
        return totals, outcomes

    def _work(self, cost_model: CostModel) -> Work:
        program = cost_model.program
        registers, rates = len(program.registers), len(program.rates)
        columns = rates + len(program.margins)
        room = np.zeros(registers + 4 * columns + rates + 2 + 2 * _PADDING)[_PADDING:]
        room[:registers] = program.registers
        room[CONTROLS : self.dial.register + 1] = cost_model.controls[:, 1]
        samples, rest = room[registers:][: 4 * columns].reshape(4, -1), room[registers + 4 * columns :]
        return Work(
            room[:registers], samples, rest[:rates], rest[rates:][:1], rest[rates:][1:2], columns
        )
