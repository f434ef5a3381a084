"""The actions open to a vehicle: a heading, and a value for each control.

An action has one coordinate for the azimuth, one for the polar angle in 3-D, and one for each
control. Whole coordinates are the *tabled* actions, numbered with the azimuth fastest. Headings are
even in cells, so that a step covers as many cells one way as another.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline
from budgetsolve.compiled.simd import Floats, Ints, Mask, gather_two, load, truncated, where
from budgetsolve.discretisation.resolution import action_counts, step_in_cells
from budgetsolve.model.grid import Grid
from budgetsolve.model.problem import Problem

# Actions are stored as int16, in these parts of a whole coordinate.
PARTS = 128
NO_ACTION = -32768


class ControlSet(NamedTuple):
    step: float  # in cells
    spatial: bool  # whether the second coordinate is the polar angle
    counts: np.ndarray  # int64 (coordinates)
    tabled: np.ndarray  # float64 (actions, coordinates)
    azimuths: np.ndarray  # float64 (azimuths, 2): cosine and sine
    polars: np.ndarray  # float64 (polar angles, 2)
    headings: np.ndarray  # float64 (actions, 3): unit vectors in cells
    settings: np.ndarray  # float64 (actions, controls)

    def directions(self, grid: Grid) -> np.ndarray:
        """The distinct headings, as unit vectors in local coordinates."""
        local = np.unique(self.headings, axis=0) * (*grid.spacing, 1, 1)[:3]
        return local / np.linalg.norm(local, axis=1, keepdims=True)


def _cosines_and_sines(angles: np.ndarray) -> np.ndarray:
    return np.round(np.stack([np.cos(angles), np.sin(angles)], axis=1), 15)


def _control_values(low: float, high: float, count: int) -> np.ndarray:
    """Even in ratio where they can be: costs per distance tend to go as powers of a throttle."""
    return np.geomspace(low, high, count) if 0 < high <= 10 * low else np.linspace(low, high, count)


def control_set_for(problem: Problem) -> ControlSet:
    counts, spatial = action_counts(problem), problem.grid.ndim == 3
    tabled = np.stack(np.unravel_index(np.arange(np.prod(counts)), counts[::-1])[::-1], axis=1)
    azimuths = _cosines_and_sines(2 * np.pi * np.arange(counts[0]) / counts[0])
    # No heading is a pole itself: there the azimuth would do nothing, and a search would stall.
    rings = counts[1] if spatial else 1
    polars = _cosines_and_sines(np.pi * (np.arange(rings) + 0.5) / rings)
    height, radius = polars[tabled[:, 1] if spatial else np.zeros(len(tabled), int)].T
    headings = np.column_stack([azimuths[tabled[:, 0]] * radius[:, None], height])
    settings = np.empty((len(tabled), len(problem.controls)))
    for control, (low, high) in enumerate(problem.cost_model.controls):
        axis = 1 + spatial + control
        settings[:, control] = _control_values(low, high, counts[axis])[tabled[:, axis]]
    step = step_in_cells(problem)
    return ControlSet(
        step, spatial, np.array(counts), tabled.astype(float), azimuths, polars, headings, settings
    )


@inline
def nearest_whole(coordinate: Floats) -> Ints:
    """The nearest whole number to a coordinate above -1."""
    return truncated(coordinate + 1.5) - 1


@inline
def _on_circle(
    table: np.ndarray, coordinate: Floats, between: Mask, angle: float
) -> tuple[Floats, Floats]:
    """A tabled cosine and sine, turned by a part of the `angle` to the next, by Taylor's series."""
    whole = nearest_whole(coordinate)
    old_cosine, old_sine = gather_two(table, (where(whole < len(table), whole, 0), 0))
    turn = where(between, (coordinate - whole) * angle, 0.0)
    square = turn * turn
    cosine = 1 - square * (1 / 2 - square * (1 / 24))
    sine = turn * (1 - square * (1 / 6 - square * (1 / 120)))
    return old_cosine * cosine - old_sine * sine, old_sine * cosine + old_cosine * sine


@inline
def headings_of(
    control_set: ControlSet, actions: np.ndarray, between: Mask
) -> tuple[Floats, Floats, Floats]:
    """The unit vectors, in cells, of some actions; where not `between`, of the nearest tabled ones."""
    azimuths, polars = control_set.azimuths, control_set.polars
    x, y = _on_circle(azimuths, load(actions, (0, 0)), between, 2 * np.pi / len(azimuths))
    if not control_set.spatial:
        return x, y, 0.0 * x
    z, radius = _on_circle(polars, load(actions, (1, 0)), between, np.pi / len(polars))
    return x * radius, y * radius, z
