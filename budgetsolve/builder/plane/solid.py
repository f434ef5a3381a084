"""The one region that no path may enter, made watertight.

It is drawn `touch` smaller than the obstacles, so that a path may touch them. Shrinking would erase
the thinnest walls, part shapes that meet at a point, and open a slit along the domain's boundary;
each of those is mended here.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from budgetsolve.builder.plane.rings import (
    NOTHING,
    Rings,
    area_of,
    clipped,
    cross,
    each_mitred,
    merged,
    mitred,
    polygons_of,
    rings_of,
    unit,
)

# Lengths, in multiples of `touch`.
_NECK = 3.3  # shrinking can part a shape where it is narrower than this
_PLUG = 6  # half the side of the square that closes a pinch
_SEAL = 16  # how far a wall on the boundary is carried past it
_NUDGE = 4  # from a corner to the point that stands for it
_SLIVER = 1e4  # the least outline of a thin part that is a wall, and not the tip of a corner


class Solid(NamedTuple):
    region: Geometry
    corners: np.ndarray  # (corners, 2): just outside each convex corner


def thickened(shape: Geometry, touch: float) -> Geometry:
    """The shape, with lines and any parts that shrinking would erase made a few `touch` wide."""
    if shape.area == 0:
        return mitred(shape.boundary if shapely.get_dimensions(shape) == 2 else shape, 2 * touch)
    parts = polygons_of(shape)
    kept = each_mitred(each_mitred(parts, -1.25 * touch), 2 * touch, _SLIVER / 8)
    lost, owners = shapely.get_parts(shapely.difference(parts, kept), return_index=True)
    walls = lost[(shapely.length(lost) > _SLIVER * touch) | shapely.is_empty(kept)[owners]]
    if not len(walls):
        return shape
    return merged([shape, *each_mitred(shapely.boundary(walls), 2 * touch)])


def build_solid(shapes: Sequence[Geometry], extent: Sequence[float], touch: float) -> Solid:
    """The solid within a domain, from obstacles that are thick enough to shrink."""
    low, high = np.full(2, touch), np.asarray(extent) - touch
    # Unions leave vertices in line with their neighbours, or a rounding error apart.
    joined = shapely.simplify(clipped(merged(shapes), low, high), touch / 4)
    if joined.is_empty:
        return Solid(NOTHING, np.zeros((0, 2)))
    rings = rings_of(joined)

    def sides(points: np.ndarray) -> np.ndarray:
        return np.hstack([points <= low + touch / 2, points >= high - touch / 2])

    def runs_along_side(others: np.ndarray) -> np.ndarray:
        long = np.linalg.norm(others - rings.points, axis=1) > 4 * touch
        return long & (sides(rings.points) & sides(others)).any(axis=1)

    on_side, flush = sides(rings.points).any(axis=1), runs_along_side(rings.after)
    pinched = _near_other_edges(rings, touch) | (on_side & ~flush & ~runs_along_side(rings.before))

    ends = np.stack([rings.points[flush], rings.after[flush]])
    bounds = np.hstack([ends.min(axis=0), ends.max(axis=0)])
    outer = np.hstack([low - _SEAL * touch, high + _SEAL * touch])
    beyond = np.hstack([sides(bounds[:, :2])[:, :2], sides(bounds[:, 2:])[:, 2:]])
    seals = shapely.box(*np.where(beyond, outer, bounds).T)

    sealed = area_of(merged([shapely.make_valid(joined), *seals]))
    region = mitred(sealed, -touch, _NECK / 2.2)
    if pinched.any():
        region = area_of(region.union(_plugs(rings.points[pinched], sealed, region, touch)))
    corners = _corners(Rings(*(part[~on_side & ~pinched] for part in rings)), touch)
    shapely.prepare(region)
    within = ((corners > 0) & (corners < extent)).all(axis=1)
    return Solid(region, corners[within & ~shapely.intersects_xy(region, *corners.T)])


def plugged(region: Geometry, pinches: np.ndarray, touch: float) -> Geometry:
    """The solid with a square on each of some points."""
    if not len(pinches):
        return region
    squares = shapely.multipolygons(_squares(np.unique(pinches, axis=0), touch))
    if not squares.is_valid:  # the same point may come from two rasters, a rounding error apart
        squares = shapely.union_all(shapely.get_parts(squares))
    return squares if region.is_empty else area_of(region.union(squares))


def _squares(points: np.ndarray, touch: float) -> np.ndarray:
    return shapely.box(*(points - _PLUG * touch).T, *(points + _PLUG * touch).T)


def _near_other_edges(rings: Rings, touch: float) -> np.ndarray:
    tree = shapely.STRtree(shapely.linestrings(rings.edges.reshape(-1, 2, 2)))
    vertex, _ = tree.query(shapely.points(rings.points), "dwithin", _NECK * touch)
    return np.bincount(vertex, minlength=len(rings.points)) > 2


def _plugs(pinches: np.ndarray, whole: Geometry, shrunk: Geometry, touch: float) -> Geometry:
    """A square on each pinch, and the sharp tips that have shrunk back from it."""
    squares = _squares(pinches, touch)
    lost = polygons_of(whole.difference(mitred(shrunk, 2 * touch, 1.0)))
    tips = lost[np.unique(shapely.STRtree(lost).query(squares, "intersects")[1])]
    return merged([*squares, *shapely.buffer(shapely.boundary(tips), 3 * touch, quad_segs=1)])


def _corners(rings: Rings, touch: float) -> np.ndarray:
    arriving, leaving = unit(rings.points - rings.before), unit(rings.after - rings.points)
    convex = cross(arriving, leaving) > 0
    arriving, leaving = arriving[convex], leaving[convex]
    # Two forms of the outward bisector: one vanishes at a blunt corner, the other at a sharp one.
    outwards = (arriving - leaving) + (arriving + leaving)[:, ::-1] * (1, -1)
    return rings.points[convex] + _NUDGE * touch * unit(outwards)
