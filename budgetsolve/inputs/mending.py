"""Valid shapes from coordinates as files hold them, with nothing lost on the way.

GEOS refuses a whole feature for one line of a single point, and its repairs can leave nothing.
"""

import struct
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from budgetsolve.errors import InputError

_WKB_POINT, _WKB_LINE, _WKB_POLYGONS, _WKB_COLLECTIONS = 1, 2, (3, 17), (4, 5, 6, 7, 15, 16)


def line_of(points: np.ndarray) -> Geometry:
    """Of one point, that point."""
    if len(points) < 2:
        return shapely.multipoints(points)
    return shapely.linestrings(points)


def polygon_of(rings: list[np.ndarray]) -> Geometry:
    """Open rings are closed. One of too few points is padded, and `valid` finds that it is flat."""
    rings = [
        ring if len(ring) > 3 else ring[[*range(len(ring)), *[0] * (4 - len(ring))]]
        for ring in rings
        if len(ring)
    ]
    shell, *holes = [shapely.linearrings(ring) for ring in rings] or [None]
    return shapely.polygons(shell, holes or None)


def from_wkb(blobs: np.ndarray) -> np.ndarray:
    """Shapes in two dimensions, as GDAL gives them. None stays None."""
    shapes = shapely.from_wkb(blobs, on_invalid="fix")
    for index in np.flatnonzero(shapely.is_missing(shapes)):
        try:
            shapes[index] = None if blobs[index] is None else _Wkb(blobs[index]).shape()
        except (struct.error, ValueError, shapely.errors.GEOSException):
            raise InputError(f"the shape of feature {index + 1} cannot be read") from None
    return shapes


class _Wkb:
    def __init__(self, blob: bytes) -> None:
        self._blob, self._at, self._order = blob, 0, "<"

    def shape(self) -> Geometry:
        self._order = "<" if self._next("B") else ">"
        kind = self._next("I")
        if kind == _WKB_POINT:
            return line_of(self._points(1))
        if kind == _WKB_LINE:
            return line_of(self._points(self._next("I")))
        if kind in _WKB_POLYGONS:
            return polygon_of([self._points(self._next("I")) for _ in range(self._next("I"))])
        if kind in _WKB_COLLECTIONS:
            return shapely.GeometryCollection([self.shape() for _ in range(self._next("I"))])
        raise ValueError(kind)

    def _next(self, code: str) -> Any:
        (value,) = struct.unpack_from(self._order + code, self._blob, self._at)
        self._at += struct.calcsize(code)
        return value

    def _points(self, count: int) -> np.ndarray:
        points = np.frombuffer(self._blob, f"{self._order}f8", 2 * count, self._at)
        self._at += points.nbytes
        return points.astype(float).reshape(-1, 2)


def valid(parts: np.ndarray) -> np.ndarray:
    """A polygon with no area becomes its line, and a line with no length its point."""
    mended, broken = parts.copy(), ~shapely.is_valid(parts)
    mended[broken] = shapely.make_valid(parts[broken], method="structure", keep_collapsed=True)
    swallowed = shapely.is_empty(mended)  # by a hole, as when the rings come in the wrong order
    mended[swallowed] = shapely.make_valid(parts[swallowed], method="linework")
    return mended


def the_short_way(parts: np.ndarray) -> np.ndarray:
    """Lines and polygons in degrees, with a step from 179 to -179 taken over the date line."""
    west, _, east, _ = shapely.bounds(parts).T
    turned = parts.copy()
    for index in np.flatnonzero(east - west > 180):
        lines = shapely.get_rings(parts[index]) if parts[index].area else parts[[index]]
        rings = [shapely.get_coordinates(line) for line in lines]
        for ring in rings:
            steps = np.diff(ring[:, 0])
            turns = np.cumsum(np.where(abs(steps) < 360, np.round(steps / 360), 0))
            if not (parts[index].area and turns[-1]):  # such a ring goes round a pole
                ring[1:, 0] -= 360 * turns
            ring[:, 0] -= 360 * np.round((ring[:, 0].mean() - rings[0][:, 0].mean()) / 360)
        turned[index] = polygon_of(rings) if parts[index].area else line_of(rings[0])
    return turned
