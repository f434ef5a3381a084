"""The headings, in the plane, at which a rate jumps: the edges of the cones that a vehicle may go in.

A scan of the rates would miss a narrow cone. But a rate jumps only where the two sides of a comparison
are equal, and their difference is smooth, so its roots can be found. Nothing here is compiled.
"""

from collections.abc import Callable

import numpy as np

from budgetsolve.builder.program.evaluate import run_program
from budgetsolve.builder.program.operations import COMPARISONS
from budgetsolve.model.cost_model import CONTROLS, DIRECTION, POSITION, Op
from budgetsolve.model.problem import Problem
from budgetsolve.model.slicing import dependents

_SCAN = 48  # headings
_HALVINGS = 24  # which leave 1e-8 of a radian
_INSIDE = 1e-7  # how far inside its cone, in radians, an edge is put
_LEAST_JUMP = 1.02
# In a drift the program searches for the heading. Only the tests that follow that search make jumps.
_LAST_TESTS = 32
_PROBES = 64  # the points at which a problem is tried for cones


class Cones:
    def __init__(self, problem: Problem) -> None:
        self._problem, program = problem, problem.cost_model.program
        self._program = program._replace(code=program.code[: program.motion])
        directed = dependents(self._program, range(DIRECTION, CONTROLS), False)
        code = self._program.code
        tests = code[np.isin(code[:, 0], COMPARISONS) & directed[code[:, 1]]]
        truths = code[np.isin(code[:, 0], COMPARISONS), 1]
        # The tests of other tests' outcomes add no root.
        tests = tests[~np.isin(tests[:, 2], truths) | (tests[:, 0] != Op.EQUAL)]
        tests = tests[-_LAST_TESTS:] if problem.drifts else tests
        self._sides = tests[:, 2:4] if problem.grid.ndim == 2 else tests[:0, 2:4]
        placed = dependents(self._program, range(POSITION, DIRECTION), True)
        self.uniform = not placed[self._sides].any()  # whether the roots are the same everywhere

    def _run(self, points: np.ndarray, angles: np.ndarray, controls: np.ndarray) -> list[np.ndarray]:
        inputs = dict(enumerate(points.T, POSITION)) | dict(enumerate(controls.T, CONTROLS))
        return run_program(
            self._program, inputs | {DIRECTION: np.cos(angles), DIRECTION + 1: np.sin(angles)}
        )

    def _differences(self, points: np.ndarray, angles: np.ndarray, controls: np.ndarray) -> np.ndarray:
        """(comparisons, points)."""
        registers = self._run(points, angles, controls)
        with np.errstate(invalid="ignore"):
            return np.array(
                [registers[a] - registers[b] + np.zeros(len(angles)) for a, b in self._sides]
            )

    def rates(self, points: np.ndarray, angles: np.ndarray, controls: np.ndarray) -> np.ndarray:
        """(points, costs). Polygons are left out."""
        registers = self._run(points, angles, controls)
        rates = np.array([registers[r] + np.zeros(len(angles)) for r in self._program.rates[:-1]]).T
        return np.where(((rates >= 0) & (rates < np.inf)).all(axis=1, keepdims=True), rates, np.inf)

    def _roots(self, points: np.ndarray, controls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a point's number and a heading at which some comparison changes."""
        step = 2 * np.pi / _SCAN
        scan = step * (np.arange(_SCAN) + 0.37)  # off the axes, where symmetry makes ties
        rows = np.repeat(np.arange(len(points)), _SCAN)
        table = self._differences(points[rows], np.tile(scan, len(points)), controls[rows])
        table = table.reshape(len(self._sides), len(points), _SCAN)
        before, after = np.roll(table, 1, axis=2), np.roll(table, -1, axis=2)

        def reader(tests: np.ndarray, rows: np.ndarray, signs: np.ndarray) -> Callable:
            at, held, columns = points[rows], controls[rows], np.arange(len(rows))
            return lambda angles: signs * self._differences(at, angles, held)[tests, columns]

        positive = table > 0
        tests, rows, index = np.nonzero(positive != (after > 0))
        low, high = scan[index], scan[index] + step
        swap = ~positive[tests, rows, index]
        brackets = [(tests, rows, np.where(swap, high, low), np.where(swap, low, high))]
        # Between three samples of one sign, a difference may still dip through 0 and come back.
        dips = (positive == (before > 0)) & (positive == (after > 0)) & (abs(table) <= abs(before))
        dips &= (abs(table) < abs(after)) & (2 * abs(table) < np.maximum(abs(before), abs(after)))
        tests, rows, index = np.nonzero(dips)
        if len(rows):
            signs = np.sign(table[tests, rows, index])
            read = reader(tests, rows, signs)
            bottom = _lowest(read, scan[index] - step, scan[index] + step)
            deep = read(bottom) <= 0
            for side in (scan[index] - step, scan[index] + step):
                ends = np.where(signs > 0, side, bottom), np.where(signs > 0, bottom, side)
                brackets.append((tests[deep], rows[deep], ends[0][deep], ends[1][deep]))
        tests, rows, above, below = map(np.concatenate, zip(*brackets, strict=True))
        read = reader(tests, rows, np.ones(len(rows)))
        for _ in range(_HALVINGS if len(rows) else 0):
            middle = (above + below) / 2
            is_above = read(middle) > 0
            above, below = np.where(is_above, middle, above), np.where(is_above, below, middle)
        return rows, (above + below) / 2

    def edges(self, points: np.ndarray, controls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Angles (points, edges), NaN where there are fewer, just on the cheaper side of each jump.

        The second array is +1 where that side is anticlockwise of the jump, and else -1.
        """
        rows, angles = np.empty(0, int), np.empty(0)
        if len(self._sides) and len(points):
            rows, angles = self._roots(points, controls)
        left, right = (
            self.rates(points[rows], angles + turn, controls[rows]) for turn in (_INSIDE, -_INSIDE)
        )
        found = [(_LEAST_JUMP * near < far).any(axis=1) for near, far in ((left, right), (right, left))]
        sides = np.repeat([1.0, -1.0], [part.sum() for part in found])
        rows, angles = (np.concatenate([part[found[0]], part[found[1]]]) for part in (rows, angles))
        order = np.argsort(rows, kind="stable")
        rows, angles, sides = rows[order], angles[order], sides[order]
        columns = np.arange(len(rows)) - np.searchsorted(rows, rows)
        out = np.full((2, len(points), columns.max(initial=0) + 1), np.nan)
        out[:, rows, columns] = angles + _INSIDE * sides, sides
        return out[0], out[1]

    def call_for_tacks(self) -> bool:
        """Whether, somewhere, a vehicle has headings to avoid. One that is swept along has no choice."""
        if not len(self._sides):
            return False
        cost_model = self._problem.cost_model
        points = np.random.default_rng(0).random((_PROBES, 3)) * cost_model.extent
        angles, sides = self.edges(points, np.tile(cost_model.controls[:, 1], (_PROBES, 1)))
        if not self._problem.drifts:
            return bool(np.isfinite(angles).any())
        gaps = (angles[:, :, None] - angles[:, None, :]) % (2 * np.pi)
        return bool(((sides[:, :, None] > 0) & (sides[:, None, :] < 0) & (gaps < np.pi)).any())


def _lowest(read: Callable, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Where a function with one dip between two bounds is lowest, by halving."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        falling = read(middle + _INSIDE / 10) < read(middle)
        low, high = np.where(falling, middle, low), np.where(falling, high, middle)
    return (low + high) / 2
