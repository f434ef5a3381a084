"""The march backwards from the end of the span, one slice an instant."""

from functools import partial
from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.model.problem import Problem
from budgetsolve.schemes.clock.actions import ARRIVAL, EXIT
from budgetsolve.schemes.clock.moves import Stepper, Surroundings, Tracks, nearest
from budgetsolve.schemes.clock.sizes import MOVES_AT_ONCE, WINDOW, layer_offsets
from budgetsolve.schemes.clock.slices import (
    BURIED,
    CUT,
    JUMPY,
    LATENESS,
    ON_SLICE,
    OPTIMA,
    find_bends,
    slices_of,
)
from budgetsolve.schemes.clock.survey import Survey, clearances
from budgetsolve.schemes.clock.update import scratch_for, update
from budgetsolve.schemes.interface import Arrays

_HOPPING = 2  # a node with less clearance from a wall than so many cells also hops to other nodes


class Batch(NamedTuple):
    vertices: np.ndarray
    moves: Tracks


class ClockMarch:
    """A hop may end before the next slice, and then depends on its own. Sweeps settle those."""

    window = WINDOW

    def __init__(self, problem: Problem, static: Arrays, pool: ThreadPool) -> None:
        self._problem, self._pool = problem, pool
        self._stepper = stepper = Stepper(problem, static)
        self._survey = Survey(stepper.dynamics, pool)
        self.count = stepper.clock.steps + 1
        self._values = np.full(
            (WINDOW + 1, stepper.vertices, layer_offsets(problem)[-1]), np.inf, np.float32
        )
        self._marks = np.zeros((WINDOW + 1, problem.grid.size), np.uint8)
        self._slices = slices_of(problem, self._values, self._marks, bending=True)
        self._points = points = stepper.points_of(np.arange(stepper.vertices))
        self._corners, self._landings = stepper.corners_near(points), stepper.landings_near(points)
        self._on_target = stepper.target_at(points, 0.0) >= 0

    def restore(self, index: int, arrays: Arrays) -> None:
        slot = index % len(self._values)
        self._values[slot], self._marks[slot] = arrays["values"], arrays["marks"]

    def advance(self, index: int) -> Arrays:
        slot, clock = index % len(self._values), self._stepper.clock
        self._marks[slot] = marks = self._survey.marks(index)
        self._values[slot] = np.inf
        if index:
            self._slices.bent[0] = index - 1
            self._pool.split(partial(find_bends, self._slices, index - 1), len(marks), MOVES_AT_ONCE)
            self._update(slot, clock.span - index * clock.step)
        else:
            self._values[slot] = self._last_instant()
        return {"values": self._values[slot].copy(), "marks": marks}

    def _last_instant(self) -> np.ndarray:
        """Off the targets it is too late, by about the time that a straight line to one would take."""
        stepper, points, costs = self._stepper, self._points, len(self._problem.costs)
        ends, targets = points.copy(), stepper.target_at(points, stepper.clock.span)
        off = np.flatnonzero(targets < 0)
        if len(off):
            landings = nearest(points[off], stepper.landings, 1, np.inf)[:, 0]
            ends[off], targets[off] = stepper.landings[landings], stepper.landing_targets[landings]
        totals = np.linalg.norm(ends - points, axis=1)[:, None] * stepper.clock.typical
        totals[:, :-1] += stepper.dynamics.tolls(ends, stepper.clock.span)[np.arange(len(ends)), targets]
        values, offsets = np.empty_like(self._values[0]), self._slices.offsets
        values[:, LATENESS], values[:, OPTIMA : offsets[0]] = (
            totals[:, -1],
            np.tile(totals[:, :-1], costs),
        )
        for depth, cost in enumerate(reversed(range(len(self._problem.budgets)))):
            values[:, offsets[depth] : offsets[depth + 1]] = totals[:, cost, None]
        return values

    def _update(self, slot: int, time: float) -> None:
        stepper, grid, marks = self._stepper, self._problem.grid, self._marks[slot]
        extras, reach = (0, stepper.vertices - grid.size), int(3 * stepper.clock.reach)
        clear = np.pad(clearances((marks & (CUT | JUMPY) > 0).reshape(grid.shape), reach), extras)
        hopping = np.pad(clearances((marks & CUT > 0).reshape(grid.shape), _HOPPING), extras) < _HOPPING
        aiming = (self._corners >= 0).any(axis=1) | (self._landings >= 0).any(axis=1) | self._on_target
        clear[hopping | aiming] = 0
        kinds = np.where(np.pad(marks & BURIED > 0, extras), -1, np.where(hopping, 2, aiming))
        size = max(MOVES_AT_ONCE // (len(stepper.table.headings) * len(stepper.table.settings)), 1)
        groups = [np.flatnonzero(kinds == kind) for kind in range(3)]
        chunks = [
            group[first : first + size] for group in groups for first in range(0, len(group), size)
        ]
        fresh = np.full_like(self._values[slot], np.inf)

        def update_chunk(vertices: np.ndarray) -> Batch:
            batch = Batch(vertices, self._moves(vertices, time, clear[vertices], hopping[vertices[0]]))
            self._run(batch, np.arange(len(vertices)), time, fresh)
            return self._unsettled(batch, time)

        unsettled = [batch for batch in self._pool.map(update_chunk, chunks) if len(batch.vertices)]
        self._values[slot] = fresh
        if unsettled:
            batch = _joined(unsettled)
            # Hops lead to what is cheaper, or else to what is less late.
            for number in (OPTIMA, LATENESS):
                order = np.argsort(self._values[slot, batch.vertices, number], kind="stable")
                self._run(batch, order, time, self._values[slot])

    def _moves(self, vertices: np.ndarray, time: float, clear: np.ndarray, hopping: bool) -> Tracks:
        stepper, points, hops = self._stepper, self._points[vertices], self._corners[vertices]
        if hopping:
            hops = np.hstack([stepper.nodes_near(points), hops])
        target = np.full(len(vertices), -1)
        if (on := self._on_target[vertices]).any():
            target[on] = stepper.target_at(points[on], time)
        times, durations = np.full(len(vertices), time), np.full(len(vertices), stepper.clock.step)
        around = Surroundings(hops, self._landings[vertices], target)
        moves = stepper.moves(self._slices, points, times, durations, clear, around)
        moves.aims[:, len(stepper.table.headings)] = vertices  # a wait ends on its own vertex
        return moves

    def _unsettled(self, batch: Batch, time: float) -> Batch:
        """The part of a batch with a move that ends before the next slice."""
        table, aims = batch.moves
        staying = np.repeat(aims > EXIT, len(self._stepper.table.settings), axis=1)
        early = table[:, :, ARRIVAL] < time + (1 - ON_SLICE) * self._stepper.clock.step
        rows = (early & staying).any(axis=1)
        return Batch(batch.vertices[rows], Tracks(table[rows], aims[rows]))

    def _run(self, batch: Batch, order: np.ndarray, time: float, out: np.ndarray) -> None:
        scratch = scratch_for(self._slices, batch.moves.table.shape[1])
        update(
            self._slices, self._stepper.table, scratch, time, batch.vertices, order, *batch.moves, out
        )


def _joined(batches: list[Batch]) -> Batch:
    """One batch, in which the sources with fewer tracks have some that cannot be taken."""
    vertices = np.concatenate([batch.vertices for batch in batches])
    widest = max((batch.moves for batch in batches), key=lambda moves: moves.aims.shape[1])
    table = np.empty((len(vertices), *widest.table.shape[1:]))
    aims, first = np.zeros((len(vertices), widest.aims.shape[1]), np.int32), 0
    for _, part in batches:
        rows = slice(first, first := first + len(part.aims))
        table[rows, : part.table.shape[1]], aims[rows, : part.aims.shape[1]] = part
        table[rows, part.table.shape[1] :, ARRIVAL] = np.inf
    return Batch(vertices, Tracks(table, aims))
