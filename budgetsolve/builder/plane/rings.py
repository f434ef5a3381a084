"""Polygons as arrays of edges."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

NOTHING = shapely.Polygon()
_MITRE_LIMIT = 5.0
_MOST_LAYERS = 50  # of parts over each place; under more, to find those that meet takes too long
_MOST_HOLES = 500  # of a shape that is grown as it is


class Rings(NamedTuple):
    """Every vertex of a region's rings, with its neighbours. The region is on the left."""

    before: np.ndarray
    points: np.ndarray
    after: np.ndarray

    @property
    def edges(self) -> np.ndarray:
        return np.hstack([self.points, self.after])


def polygons_of(shape: Geometry | np.ndarray) -> np.ndarray:
    """The polygons in any geometry, without the lines and points that an overlay may leave."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return parts[shapely.area(parts) > 0]


def area_of(shape: Geometry | np.ndarray) -> Geometry:
    parts = polygons_of(shape)
    return shapely.multipolygons(parts) if len(parts) else NOTHING


def rings_of(shape: Geometry) -> Rings:
    rings = shapely.get_rings(shapely.orient_polygons(polygons_of(shape)))
    coordinates, ring = shapely.get_coordinates(rings, return_index=True)
    kept = (ring[:-1] == ring[1:]) & (coordinates[:-1] != coordinates[1:]).any(axis=1)
    points, after, ring = coordinates[:-1][kept], coordinates[1:][kept], ring[:-1][kept]
    previous = np.arange(len(ring)) - 1
    first = np.flatnonzero(np.diff(ring, prepend=-1))
    previous[first] = np.append(first[1:], len(ring))[: len(first)] - 1
    return Rings(points[previous], points, after)


def merged(shapes: Sequence[Geometry] | np.ndarray) -> Geometry:
    """The union of valid shapes, with no work spent on parts that meet no other."""
    if len(shapes) == 1:
        return shapes[0]
    parts = shapely.get_parts(shapes)
    if not len(parts := parts[~shapely.is_empty(parts)]):
        return NOTHING
    bounds = shapely.bounds(parts)
    whole = np.prod(bounds[:, 2:].max(axis=0) - bounds[:, :2].min(axis=0))
    piled = np.prod(bounds[:, 2:] - bounds[:, :2], axis=1).sum() > _MOST_LAYERS * whole
    return shapely.union_all(parts) if piled else shapely.disjoint_subset_union_all(parts)


def clipped(shape: Geometry, low: np.ndarray, high: np.ndarray) -> Geometry:
    """The polygons of a shape as far as they lie in a box."""
    parts = polygons_of(shape)
    bounds = shapely.bounds(parts)
    cut = ((bounds[:, :2] < low) | (bounds[:, 2:] > high)).any(axis=1)
    parts[cut] = shapely.intersection(parts[cut], shapely.box(*low, *high))
    return area_of(parts)


def mitred(shape: Geometry, distance: float, limit: float = _MITRE_LIMIT) -> Geometry:
    """The shape grown, or shrunk, with its corners kept sharp up to `limit` times the distance."""
    parts = each_mitred(shapely.get_parts(shape), distance, limit)
    if len(parts) == 1:
        return parts[0]
    return merged(parts) if distance > 0 else area_of(parts)


def each_mitred(shapes: np.ndarray, distance: float, limit: float = _MITRE_LIMIT) -> np.ndarray:
    """`mitred` for each of some shapes of few parts.

    GEOS takes a time that grows with the square of a shape's rings, so it is given few at once.
    """
    buffer = partial(shapely.buffer, join_style="mitre", cap_style="square", mitre_limit=limit)
    riddled = shapely.get_num_interior_rings(shapes) > _MOST_HOLES
    found = buffer(np.where(riddled, NOTHING, shapes), distance)
    for index in np.flatnonzero(riddled):
        filled = shapely.polygons(shapely.get_rings(shapes[index]))
        found[index] = buffer(filled[0], distance).difference(merged(buffer(filled[1:], -distance)))
    return found


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def spans(first: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair (i, k) with first[i] <= k < stop[i]."""
    counts = stop - first
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (first + counts - np.cumsum(counts))[owner]


def inside_lattice(edges: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """Whether each point of a rising lattice is in a region, as (y, x), by crossings to its left."""
    x0, y0, x1, y1 = edges.T
    edge, row = spans(*np.searchsorted(ys, np.sort([y0, y1], axis=0)))
    crossing = x0[edge] + (ys[row] - y0[edge]) / (y1 - y0)[edge] * (x1 - x0)[edge]
    flips = np.zeros((len(ys), len(xs) + 1), bool)
    np.logical_xor.at(flips, (row, np.searchsorted(xs, crossing)), True)
    return np.logical_xor.accumulate(flips, axis=1)[:, :-1]
