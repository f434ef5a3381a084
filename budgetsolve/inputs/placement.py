"""Where the cells of a raster lie, if its rows and columns do not follow its system's axes."""

from functools import cached_property
from typing import Any

import numpy as np

from budgetsolve.errors import InputError

_NEWTON_STEPS = 6
_SETTLED = 1e-3  # of a cell
_ALIKE = 0.01  # of a cell: how far apart the same place may be in two files
_BEYOND = 3  # cells past the outermost, up to which a curvilinear grid is carried on


class Affine:
    """A rotated or sheared lattice. The matrix (2, 3) takes a column and a row to x and y."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._turn, self._shift = matrix[:, :2], matrix[:, 2]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Affine):
            return False
        corners = np.array([[0.0, 0], [1000, 0], [0, 1000]])
        return bool(np.abs(self.inward(other.outward(corners)) - corners).max() < _ALIKE)

    def outward(self, indices: np.ndarray) -> np.ndarray:
        return indices @ self._turn.T + self._shift

    def inward(self, points: np.ndarray) -> np.ndarray:
        return (points - self._shift) @ np.linalg.inv(self._turn).T


class Curvilinear:
    """A grid that gives each cell's centre, and is bilinear between them.

    Longitudes and latitudes are interpolated as unit vectors, which know no date line and no pole.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, spherical: bool) -> None:
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            raise InputError("some of its cells have no coordinates: regrid it, as with `cdo remapbil`")
        if spherical and np.abs(y).max() > 90.001:
            raise InputError("its latitudes are not all between -90 and 90")
        self._spherical = spherical
        nodes = self._embedded(np.stack([x, y], axis=-1).astype(float))
        gap, step = (np.linalg.norm(nodes[:, -1] - nodes[:, other], axis=-1) for other in (0, -2))
        # Whether the last column is the first's neighbour, as on a global grid.
        self.closed = nodes.shape[1] > 4 and bool(np.median(np.abs(gap - step)) < np.median(step) / 2)
        self._nodes = np.concatenate([nodes, nodes[:, :1]], axis=1) if self.closed else nodes

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Curvilinear) or other._nodes.shape != self._nodes.shape:
            return False
        return bool(np.abs(other._nodes - self._nodes).max() <= _ALIKE * self._reach / _BEYOND)

    def outward(self, indices: np.ndarray) -> np.ndarray:
        place = self._interpolated(indices)[0]
        if not self._spherical:
            return place
        x, y, z = place.T
        return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))

    def inward(self, points: np.ndarray) -> np.ndarray:
        """Columns and rows, by Newton's method from the nearest centre. NaN far from the grid."""
        rows, columns = self._nodes.shape[:2]
        wanted = self._embedded(np.nan_to_num(points))
        _, nearest = self._tree.query(wanted, distance_upper_bound=self._reach)
        near = (nearest < rows * columns) & np.isfinite(points).all(axis=1)
        wanted, at = wanted[near], np.column_stack(np.divmod(nearest[near], columns)[::-1]).astype(float)
        moving = np.arange(len(at))
        for _ in range(_NEWTON_STEPS):
            step = self._step(at[moving], wanted[moving])
            at[moving] += np.clip(np.nan_to_num(step), -_BEYOND, _BEYOND)
            if self.closed:
                at[:, 0] %= columns - 1
            size = np.abs(step).max(axis=1, initial=0)
            moving, size = moving[~(size < _SETTLED)], size[~(size < _SETTLED)]
        at[moving[size > 1]] = np.nan
        found = np.full(points.shape, np.nan)
        found[near] = at
        return found

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._nodes.reshape(-1, self._nodes.shape[-1]))

    @cached_property
    def _reach(self) -> float:
        sides = (np.linalg.norm(np.diff(self._nodes, axis=axis), axis=-1).max() for axis in (0, 1))
        return _BEYOND * float(max(sides))

    def _embedded(self, points: np.ndarray) -> np.ndarray:
        if not self._spherical:
            return points
        lon, lat = np.radians(points[..., 0]), np.radians(points[..., 1])
        return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)

    def _interpolated(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The place, and its change with the column and with the row."""
        last = np.array(self._nodes.shape[1::-1]) - 1
        if self.closed:
            indices = np.column_stack([indices[:, 0] % last[0], indices[:, 1]])
        below = np.clip(np.floor(np.nan_to_num(indices)), 0, last - 1).astype(int)
        (i, j), (s, t) = below.T, (indices - below).T[..., None]
        corner = self._nodes[j, i]
        along, up = self._nodes[j, i + 1] - corner, self._nodes[j + 1, i] - corner
        twist = self._nodes[j + 1, i + 1] - corner - along - up
        return corner + s * along + t * (up + s * twist), along + t * twist, up + s * twist

    def _step(self, at: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        place, u, v = self._interpolated(at)
        if self._spherical:  # the chord lies inside the sphere, so aim at the same ray's point on it
            wanted = wanted * np.linalg.norm(place, axis=1, keepdims=True)
        miss = wanted - place
        uu, uv, vv, um, vm = (
            np.einsum("ij,ij->i", a, b) for a, b in ((u, u), (u, v), (v, v), (u, miss), (v, miss))
        )
        with np.errstate(all="ignore"):
            return np.column_stack([vv * um - uv * vm, uu * vm - uv * um]) / (uu * vv - uv * uv)[:, None]
