"""Moves in a direction that is forbidden or slow, made of legs along the edges of the nearest cones.

The cost of such a zigzag is that of the convex hull of the vehicle's velocities.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from budgetsolve.graph.cones import Cones
from budgetsolve.model.problem import Problem

# Where cones turn from place to place, a leg must keep inside by some angle, in radians.
_CAUTION = (0.0, 0.01, 0.04, 0.15)
# A zigzag that is this many times as long as its chord may have no room, and then tries more teeth.
_SPRAWLING, _TEETH = 4.0, (1, 8, 64)


class Zigzags(NamedTuple):
    """Each has some teeth. A tooth is a first leg, and then one that returns to the chord."""

    first_legs: np.ndarray  # float64 (moves, 3)
    teeth: np.ndarray  # int64 (moves)
    costs: np.ndarray  # float64 (moves, columns); inf where there is no zigzag


class Tacks:
    def __init__(self, problem: Problem, legs: Callable[..., np.ndarray], columns: int) -> None:
        """`legs(starts, ends, settings)` prices straight legs, in so many columns."""
        self._columns = columns
        self._problem, self._legs, self._cones = problem, legs, Cones(problem)
        self.needed = self._cones.call_for_tacks()
        self.uniform = self._cones.uniform
        self._edges_everywhere: tuple[np.ndarray, np.ndarray] | None = None
        if self.needed and self.uniform:
            points = np.random.default_rng(0).random((32, 3)) * problem.cost_model.extent
            angles, sides = self._edges(points)
            fullest = np.isfinite(angles).sum(axis=1).argmax()
            self._edges_everywhere = angles[fullest], sides[fullest]

    def _edges(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._edges_everywhere is not None:
            angles, sides = self._edges_everywhere
            return np.tile(angles, (len(points), 1)), np.tile(sides, (len(points), 1))
        fresh = np.concatenate([[True], (points[1:] != points[:-1]).any(axis=1)])[: len(points)]
        controls = np.tile(self._problem.cost_model.controls[:, 1], (fresh.sum(), 1))
        angles, sides = self._cones.edges(points[fresh], controls)
        return angles[np.cumsum(fresh) - 1], sides[np.cumsum(fresh) - 1]

    def between(self, starts: np.ndarray, ends: np.ndarray, settings: np.ndarray) -> Zigzags:
        chords, count = ends - starts, len(starts)
        found = Zigzags(
            np.zeros((count, 3)), np.ones(count, int), np.full((count, self._columns), np.inf)
        )
        angles, sides = self._edges(starts)
        bearing, length = np.arctan2(chords[:, 1], chords[:, 0]), np.linalg.norm(chords, axis=1)
        # The turns, to port and to starboard, that take the chord's heading into a cone.
        turns = [
            np.where(sides == side, side * (angles - bearing[:, None]) % (2 * np.pi), np.inf).min(axis=1)
            for side in (1, -1)
        ]
        for caution in _CAUTION[: 1 if self.uniform else None]:
            port, starboard = turns[0] + caution, turns[1] + caution
            rows = np.flatnonzero(
                (port + starboard < np.pi) & (found.costs[:, 0] == np.inf) & (length > 0)
            )
            port, starboard = port[rows], starboard[rows]
            shares = np.sin([starboard, port]) / np.sin(port + starboard)
            headings = bearing[rows] + np.array([port, -starboard])
            units = np.stack([np.cos(headings), np.sin(headings), 0 * headings], axis=-1)
            legs = (length[rows] * shares)[..., None] * units
            for teeth in _TEETH:
                for leg in legs:
                    open_ = found.costs[rows, 0] == np.inf
                    open_ &= (teeth == 1) | (shares.sum(axis=0) > _SPRAWLING * teeth / _TEETH[1])
                    at = rows[open_]
                    found.first_legs[at], found.teeth[at] = leg[open_] / teeth, teeth
                    points = _zigzag(starts[at], ends[at], found.first_legs[at], teeth)
                    found.costs[at] = self._price(points, settings[at])
        return found

    def _price(self, points: np.ndarray, settings: np.ndarray) -> np.ndarray:
        """The costs of polylines (moves, corners, 3)."""
        costs = np.full((len(points), self._columns), np.inf)
        inside = ((points >= 0) & (points <= self._problem.cost_model.extent)).all(axis=(1, 2))
        points, legs = points[inside], points.shape[1] - 1
        starts, ends = points[:, :-1].reshape(-1, 3), points[:, 1:].reshape(-1, 3)
        priced = self._legs(starts, ends, np.repeat(settings[inside], legs))
        costs[inside] = priced.reshape(len(points), legs, costs.shape[1]).sum(axis=1)
        return costs


def _zigzag(starts: np.ndarray, ends: np.ndarray, first_legs: np.ndarray, teeth: int) -> np.ndarray:
    tooth, outward = np.divmod(np.arange(2 * teeth + 1), 2)
    points = starts[:, None] + (tooth / teeth)[:, None] * (ends - starts)[:, None]
    points += outward[:, None] * first_legs[:, None]
    points[:, -1] = ends
    return points
