"""The rough routes that are worth polishing.

The field picks a route only to within its own error. Where two routes are nearly as good, or one
nearly fits, the other shows up in a trace from a little to the side or with a slightly other budget.
"""

from collections.abc import Callable, Iterator

import numpy as np

from budgetsolve.model.problem import Problem, Route
from budgetsolve.paths.pricing import Pricer, lengths_of

_SAMPLES = np.linspace(0, 1, 33)
_ASIDE = 1.5  # cells


def _resampled(route: Route) -> np.ndarray:
    along = np.concatenate([[0.0], np.cumsum(lengths_of(route.points))])
    return np.column_stack([np.interp(_SAMPLES * along[-1], along, axis) for axis in route.points.T])


class Seen:
    """The routes tried so far."""

    def __init__(self, problem: Problem) -> None:
        self._cell = max(problem.grid.spacing)
        self._routes: list[tuple[int, np.ndarray]] = []

    def add(self, route: Route) -> bool:
        """Whether a route differs from all before it by more than the polish would move it."""
        points = _resampled(route)
        length = lengths_of(points).sum()
        near = min(max(2 * _ASIDE * self._cell, 0.03 * length), 0.15 * length)
        for target, other in self._routes:
            if target == route.target and np.linalg.norm(points - other, axis=1).max() <= near:
                return False
        self._routes.append((route.target, points))
        return True


def from_aside(
    problem: Problem, route: Route, trace: Callable[[np.ndarray], Route | None]
) -> Iterator[Route]:
    """Routes that step to either side of a route's start, and are traced from there."""
    grid, start, pricer = problem.grid, route.points[0], Pricer.working(problem)
    heading = _resampled(route)[2] - start
    if not heading.any():
        return
    across = np.linalg.svd(heading[None, : grid.ndim])[2][1:]
    for direction in (*across, *-across):
        aside = start.copy()
        aside[: grid.ndim] += _ASIDE * direction * grid.spacing
        aside = np.clip(aside, 0, problem.medium.extent)
        if pricer.legs(start[None], aside[None], route.controls[:1])[0, 0] == np.inf:
            continue
        onward = trace(aside)
        if onward is not None:
            controls = np.vstack([route.controls[:1], onward.controls])
            yield Route(np.vstack([start, onward.points]), controls, onward.target)


def direct_routes(problem: Problem, start: np.ndarray) -> Iterator[Route]:
    """Staying put on a region target, and the straight line to each point within a few cells."""
    controls, points = problem.medium.controls[None, :, 1].copy(), problem.target_points
    for region in range(len(problem.medium.program.exits)):
        yield Route(np.array([start, start]), controls, len(points) + region)
    distances = np.linalg.norm(points - start, axis=1)
    for target in np.flatnonzero(distances < 2 * max(problem.grid.spacing)).tolist():
        end = start if distances[target] <= problem.medium.touch / 2 else points[target]
        yield Route(np.array([start, end]), controls, target)
