"""The nearest free place to a point that is blocked, or outside the domain.

Obstacles may be polygons, raster cells or any expression, and the one test that covers them all is
whether a point is free. So a first free point is found by sampling, and the ray towards it is then
turned until it meets the obstacle's edge as early as it can.
"""

from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from budgetsolve.errors import InputError
from budgetsolve.inputs.crs import metres_per_unit
from budgetsolve.inputs.raster import LONLAT, Area
from budgetsolve.model.cost_model import SOLID
from budgetsolve.model.goal import Schedule
from budgetsolve.model.pricing import Pricer
from budgetsolve.model.problem import Problem
from budgetsolve.model.sampling import is_free
from budgetsolve.paths.refusals import check_start

_SAMPLES = {1: 257, 2: 33, 3: 13}  # along each axis of a window round the point
_FAN = 5  # rays along each axis of a fan
_TURNS = 12  # each halves the fan, to a ten-thousandth of a radian
_STATIONS = 32  # on a ray; each pass narrows the search by this factor
_PASSES = 5
_STANDOFF = 1e-4  # cells beyond the edge, so that the place is still free when it is printed and typed


def snap(
    problem: Problem, crs: str | None, points: np.ndarray, within: float
) -> tuple[np.ndarray, np.ndarray]:
    """Local points as moved, and how far: 0 if one is free or NaN, inf if no place is near enough."""
    if not within >= 0:
        raise InputError(f"a distance to snap by is from 0 up, not {within}")
    snapper, places, distances = _Snapper(problem, crs), points.copy(), np.zeros(len(points))
    known = np.flatnonzero(np.isfinite(points).all(axis=1))
    for row in known[~snapper.free(points[known])]:
        try:
            check_start(
                Pricer(problem), points[row], Schedule()
            )  # it allows for rounding, and tries more directions
        except InputError:
            places[row], distances[row] = snapper.nearest(points[row], within) or (points[row], np.inf)
    return places, distances


class _Snapper:
    """Points are local. Distances are on the ground, by the scale at the point that is moved."""

    def __init__(self, problem: Problem, crs: str | None) -> None:
        self._model, self._grid = problem.cost_model, problem.grid
        grid = problem.grid
        bounds = tuple((low, low + span) for low, span in zip(grid.origin, grid.extent, strict=True))
        self._area = Area(bounds[:2], LONLAT if grid.spherical and not crs else crs)

    def nearest(self, point: np.ndarray, within: float) -> tuple[np.ndarray, float] | None:
        """The place and its distance, or None if there is none within that distance."""
        scale = self._scale(point)
        cell = float((scale[: self._grid.ndim] * self._grid.spacing).min())
        seeds = np.concatenate(
            [self._landmarks(point, scale), self._sampled(point, scale, within, cell)]
        )
        offsets = (seeds[self.free(seeds)] - point) * scale
        if not len(offsets):
            return None
        offset = self._shortened(point, scale, offsets[np.linalg.norm(offsets, axis=1).argmin()])
        distance = float(np.linalg.norm(offset))
        if distance > within + _STANDOFF * cell:
            return None
        places = point + np.outer([1 + _STANDOFF * cell / distance, 1], offset / scale)
        return places[self.free(places).argmax()], distance

    def _scale(self, point: np.ndarray) -> np.ndarray:
        if self._area.crs is None or self._grid.ndim == 1:
            return np.ones(3)
        inside = self._grid.to_user(np.clip(point, 0, self._model.extent))
        east, north = metres_per_unit(self._area, inside[:2].tolist())
        return np.array([max(east, 1e-6 * north), north, 1.0])  # at a pole, east has no length

    def free(self, points: np.ndarray) -> np.ndarray:
        free = np.asarray(((points >= 0) & (points <= self._model.extent)).all(axis=1))
        free[free] = is_free(self._model, points[free])
        return free

    def _sampled(self, point: np.ndarray, scale: np.ndarray, within: float, cell: float) -> np.ndarray:
        """Free points of the first of ever wider windows that holds any within its radius."""
        ndim, extent = self._grid.ndim, np.array(self._model.extent)
        farthest = float(np.linalg.norm(np.maximum(abs(point), abs(extent - point)) * scale))
        window, radius = _lattice(ndim, _SAMPLES[ndim]), min(cell, within)
        while True:
            samples = np.clip(point + radius * window / scale, 0, extent)
            free = samples[self.free(samples)]
            near = np.linalg.norm((free - point) * scale, axis=1) <= radius
            if near.any() or radius >= min(within, farthest):
                return free
            radius = min(2 * radius, within)

    def _landmarks(self, point: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """What samples may miss: a lone free node, and the side of a thin gap between polygons."""
        nodes = self._free_nodes
        found = (
            [nodes.data[np.unique(nodes.query(point, [*range(1, 9)])[1] % nodes.n)]] if nodes.n else []
        )
        if len(self._edges):
            nearest = self._edges[self._edge_tree.nearest(shapely.Point(point[:2]))]
            begin, end = (np.pad(nearest, ((0, 0), (0, 1))) - point) * scale
            along = end - begin
            foot = begin + np.clip(-begin @ along / (along @ along), 0, 1) * along
            outward = np.array([along[1], -along[0], 0]) / np.linalg.norm(along)
            found.append([point + foot / scale + self._model.touch * outward])
        return np.concatenate([np.empty((0, 3)), *found])

    def _shortened(self, point: np.ndarray, scale: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """The shortest offset to a free point in the directions near that of a free one."""
        fan = _lattice(self._grid.ndim, _FAN)
        for turn in range(1, _TURNS + 1):
            length = np.linalg.norm(offset)
            rays = offset + length * fan / 2**turn
            rays *= length / np.linalg.norm(rays, axis=1, keepdims=True)
            rays = rays[self.free(point + rays / scale)]  # the others are no shorter
            if len(rays):
                shares = self._first_free(point, rays / scale)
                offset = rays[shares.argmin()] * shares.min()
        return offset

    def _first_free(self, point: np.ndarray, rays: np.ndarray) -> np.ndarray:
        """For rays whose ends are free, the share of each at which it first is."""
        shares, back = np.ones(len(rays)), np.arange(_STATIONS)[::-1]
        for depth in range(1, _PASSES + 1):
            tried = shares[:, None] - back / _STATIONS**depth
            free = self.free((point + tried[..., None] * rays[:, None]).reshape(-1, 3))
            shares = tried[np.arange(len(rays)), free.reshape(tried.shape).argmax(axis=1)]
        return shares

    @cached_property
    def _free_nodes(self) -> KDTree:
        nodes = self._grid.node_points(np.arange(self._grid.size))
        return KDTree(nodes[self.free(nodes)], balanced_tree=False)

    @cached_property
    def _edges(self) -> np.ndarray:
        outlines = self._model.outlines
        edges = outlines.edges[outlines.region == SOLID].reshape(-1, 2, 2)
        return edges[(edges[:, 0] != edges[:, 1]).any(axis=1)]

    @cached_property
    def _edge_tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(self._edges))


def _lattice(ndim: int, count: int) -> np.ndarray:
    """Local points that fill a cube from -1 to 1."""
    axes = [np.linspace(-1, 1, count)] * ndim + [np.zeros(1)] * (3 - ndim)
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
