"""Where the graph's vertices lie: on a finer copy of the grid, bent to fit the ground.

Paths turn on the edges of a raster's cells, and on polygons. So the lattice's lines are moved onto
those edges, and single vertices onto the polygons. The grid's own nodes never move.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from budgetsolve.graph.turning import Wanted, turning_places
from budgetsolve.model.cost_model import Op
from budgetsolve.model.problem import Problem


@dataclass(frozen=True)
class Lattice:
    """A *site* is the flat index of a place (i, j, k) in the lattice, with x fastest."""

    refine: np.ndarray  # int64 (3): cells in one of the grid; 1 on absent axes
    lines: tuple[np.ndarray, ...]  # the local coordinates along x, y and z
    moved_sites: np.ndarray  # rising
    moved_points: np.ndarray

    @property
    def counts(self) -> np.ndarray:
        return np.array([len(line) for line in self.lines])

    @property
    def strides(self) -> np.ndarray:
        return np.cumprod([1, *self.counts[:2]])

    @property
    def size(self) -> int:
        return int(self.counts.prod())

    @property
    def spacing(self) -> np.ndarray:
        """Before any line was moved; 1 on absent axes."""
        return np.array([line[-1] / (len(line) - 1) if len(line) > 1 else 1.0 for line in self.lines])

    def indices(self, sites: np.ndarray) -> np.ndarray:
        return np.stack(np.unravel_index(sites, tuple(self.counts[::-1]))[::-1], axis=-1)

    def points(self, sites: np.ndarray) -> np.ndarray:
        indices = self.indices(sites)
        points = np.stack([line[indices[..., axis]] for axis, line in enumerate(self.lines)], axis=-1)
        if len(self.moved_sites):
            rank = np.minimum(np.searchsorted(self.moved_sites, sites), len(self.moved_sites) - 1)
            moved = self.moved_sites[rank] == sites
            points[moved] = self.moved_points[rank[moved]]
        return points

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """The indices (points, 3) of the sites nearest to some points."""
        return np.clip(np.rint(points / self.spacing).astype(np.int64), 0, self.counts - 1)

    def around(self, points: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a point's number and a site within so many cells of it."""
        spans = [range(-round(radius), round(radius) + 1) if n > 1 else [0] for n in self.counts]
        offsets, centres = np.array(list(itertools.product(*spans))), self.nearest(points)
        squares = np.zeros((len(points), len(offsets)))
        for axis in np.flatnonzero(self.counts > 1):
            index = centres[:, axis, None] + offsets[:, axis]
            squares += (index - points[:, axis, None] / self.spacing[axis]) ** 2
            squares[(index < 0) | (index >= self.counts[axis])] = np.inf
        numbers, which = np.nonzero(squares <= radius**2)
        return numbers, (centres @ self.strides)[numbers] + (offsets @ self.strides)[which]

    def of_nodes(self, nodes: np.ndarray) -> np.ndarray:
        """The sites of the grid's nodes."""
        shape = tuple((self.counts[::-1] - 1) // self.refine[::-1] + 1)
        return np.stack(np.unravel_index(nodes, shape)[::-1], axis=-1) * self.refine @ self.strides


def _fitted_line(problem: Problem, axis: int, refine: int) -> np.ndarray:
    grid, program = problem.grid, problem.cost_model.program
    line = np.linspace(0, grid.extent[axis], (grid.nodes[axis] - 1) * refine + 1)
    step = line[1]
    for raster in np.unique(program.code[program.code[:, 0] == Op.NEAREST, 2]):
        origin, density, count = program.frames[raster, axis:9:3]
        if count > 1:
            edges = origin + (np.arange(count - 1) + 0.5) / density
            edges = edges[(edges > 0) & (edges < line[-1])]
            nearest = np.rint(edges / step).astype(int)
            # A line through nodes stays, and its neighbour on that side goes in its place.
            aside = edges - nearest * step
            nearest += (nearest % refine == 0) * (abs(aside) > 1e-6 * step) * np.sign(aside).astype(int)
            free = nearest % refine != 0
            line[nearest[free]] = edges[free]
    return line


def lattice_for(problem: Problem, refine: tuple[int, ...], wanted: Wanted | None = None) -> Lattice:
    """`wanted` picks out the local points at which the lattice will be used; by default all."""
    lines = [_fitted_line(problem, axis, k) for axis, k in enumerate(refine)]
    factors = np.array([*refine, 1, 1][:3])
    plain = Lattice(factors, (*lines, np.zeros(1), np.zeros(1))[:3], np.empty(0, int), np.empty((0, 3)))
    sites, points = np.empty(0, int), np.empty((0, 3))
    if max(refine) > 1:
        for places in turning_places(problem, float(plain.spacing[:2].min()), wanted):
            claimed, chosen = _claim(plain, places, sites)
            sites, points = np.concatenate([sites, claimed]), np.vstack([points, places[chosen]])
    order = np.argsort(sites)
    return Lattice(factors, plain.lines, sites[order], points[order])


def _claim(plain: Lattice, places: np.ndarray, taken: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give places the nearest sites that are free to move. Returns those, and the places' numbers."""
    numbers, sites = plain.around(places, 1.0)
    distances = np.linalg.norm((plain.points(sites) - places[numbers]) / plain.spacing, axis=1)
    free = (plain.indices(sites) % plain.refine != 0).any(axis=1) & ~np.isin(sites, taken)
    order = np.flatnonzero(free)[np.argsort(distances[free], kind="stable")]
    order = order[np.sort(np.unique(numbers[order], return_index=True)[1])]
    claimed, firsts = np.unique(sites[order], return_index=True)
    return claimed, numbers[order[firsts]]
