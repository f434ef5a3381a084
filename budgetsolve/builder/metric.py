"""Lengths on the ground, where they differ from distances in the coordinates."""

import math

import numpy as np
import shapely
from shapely import Geometry

from budgetsolve.builder.plane.growth import in_pieces, rejoined, with_clearance, with_width
from budgetsolve.builder.plane.rings import merged, polygons_of
from budgetsolve.builder.program.graph import Graph, LocalRaster, Value
from budgetsolve.errors import InputError
from budgetsolve.inputs.crs import ground_scale, metres_per_unit, radius_of, scales_at
from budgetsolve.inputs.raster import Area, Raster
from budgetsolve.model.cost_model import Op
from budgetsolve.model.grid import Grid

_DEGREE = math.pi / 180
_DISC_SIDES = 96
_PIECES = 100  # across the domain, on each of which a line is widened at one scale


def raster_of(raster: Raster, grid: Grid) -> LocalRaster:
    """A plane raster in a 3-D domain is the same at every height. A forecast's times are local."""
    own = raster.values.ndim
    lacking, origin = grid.ndim - own, np.subtract(raster.origin, (*grid.origin, 0.0)[:own]).tolist()
    values = raster.values[(None,) * lacking]
    return LocalRaster(values, (*origin, *[0.0] * lacking), (*raster.spacing, *[1.0] * lacking))


def _is_in_metres(area: Area) -> bool:
    try:
        return all(isinstance(scale, float) and scale == 1 for scale in ground_scale(area))
    except InputError:
        return False


class Metric:
    """The metric of a plane, of a map projection or of the sphere. Points here are local."""

    def __init__(self, grid: Grid, area: Area, graph: Graph) -> None:
        self._grid, self._area, self._graph = grid, area, graph
        self._radius = radius_of(area.crs)
        self.warnings: list[str] = []
        self.scales = scales = self._scales()  # the ground's length of a unit along each axis
        # Ground units in one of the coordinates, if that is the same everywhere and every way.
        self.unit = scales[0].number if len(set(scales)) == 1 else None
        # The length of a unit of local distance along the travel, and its unit vector on the ground.
        self.stretch, self.track = scales[0], graph.direction
        if len(set(scales)) > 1:
            ratio = scales[0] / scales[1]
            parts = [graph.direction[0] * ratio, graph.direction[1]]
            length = graph.dot(parts, parts).through(Op.SQRT)
            self.stretch, self.track = length * scales[1], [part / length for part in parts]

    def _scales(self) -> list[Value]:
        graph = self._graph
        if self._grid.spherical:
            degree = self._radius * _DEGREE
            return [self._radians(1).through(Op.COS) * degree, graph.constant(degree)]
        if self._grid.ndim != 2:
            if self._grid.ndim == 3 and self._area.crs is not None and not _is_in_metres(self._area):
                self.warnings.append(
                    "in 3-D, lengths are those of the coordinates, which here are not true metres"
                )
            return [graph.constant(1)] * self._grid.ndim
        given = ground_scale(self._area)
        values = {
            id(scale): graph.read(raster_of(scale, self._grid), Op.LINEAR)
            if isinstance(scale, Raster)
            else graph.constant(scale)
            for scale in given
        }
        return [values[id(scale)] for scale in given]

    def _radians(self, axis: int) -> Value:
        return (self._graph.position[axis] + self._grid.origin[axis]) * _DEGREE

    def scale_at(self, point: np.ndarray) -> np.ndarray:
        if self.unit is not None:
            return np.full(self._grid.ndim, self.unit)
        return np.array(metres_per_unit(self._area, (point + self._grid.origin).tolist()))

    def within(self, centre: np.ndarray, radius: float, slack: float) -> Value:
        """Whether the position is nearer a centre than a ground radius plus a local `slack`."""
        graph, scale = self._graph, self.scale_at(centre)
        radius += slack * scale[-1]
        if self._grid.spherical:
            lon, lat = np.radians(centre + self._grid.origin)
            east = ((self._radians(0) - lon) * 0.5).through(Op.SIN)
            north = ((self._radians(1) - lat) * 0.5).through(Op.SIN)
            haversine = north * north + east * east * self._radians(1).through(Op.COS) * math.cos(lat)
            return haversine < math.sin(min(radius / self._radius, math.pi) / 2) ** 2
        offsets = [
            (p - c) * (s / scale[0]) for p, c, s in zip(graph.position, centre, scale, strict=True)
        ]
        return graph.dot(offsets, offsets) < (radius / scale[0]) ** 2

    def disc(self, centre: np.ndarray, radius: float) -> Geometry:
        """A polygon that just holds a disc."""
        bearing = np.linspace(0, 2 * np.pi, _DISC_SIDES, endpoint=False)
        radius /= math.cos(math.pi / _DISC_SIDES)
        if not self._grid.spherical:
            rim = np.column_stack([np.sin(bearing), np.cos(bearing)])
            return shapely.Polygon(centre + radius * rim / self.scale_at(centre))
        lat, arc = math.radians(centre[1] + self._grid.origin[1]), radius / self._radius
        sine = math.sin(lat) * math.cos(arc) + math.cos(lat) * math.sin(arc) * np.cos(bearing)
        east = np.arctan2(
            np.sin(bearing) * math.sin(arc) * math.cos(lat), math.cos(arc) - math.sin(lat) * sine
        )
        north = np.arcsin(np.clip(sine, -1, 1)) - lat
        return shapely.Polygon(centre + np.degrees(np.column_stack([east, north])))

    def holds_pole(self, centre: np.ndarray, radius: float) -> bool:
        latitude = abs(centre[-1] + self._grid.origin[-1])
        return self._grid.spherical and latitude + 1.001 * math.degrees(radius / self._radius) >= 90

    def grown(self, shape: Geometry, distance: float) -> Geometry:
        """A polygon with a clearance on the ground. Each part takes the least scale along it."""
        if distance == 0 or shape.is_empty:
            return shape
        parts = polygons_of(shape)
        if self.unit is not None:
            return merged(with_clearance(parts, distance / self.unit))
        ends = np.clip(shapely.bounds(parts).reshape(-1, 2), 0, self._grid.extent) + self._grid.origin
        scales = _above_zero(scales_at(self._area, ends).reshape(-1, 2, 2).min(axis=1))
        return merged(_scaled(with_clearance(_scaled(parts, scales), distance), 1 / scales))

    def widened(self, shapes: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """All within a distance on the ground of each line or point."""
        if not len(shapes):
            return shapes
        if self.unit is not None:
            return with_width(shapes, distances / self.unit)
        lines, owners = in_pieces(shapes, np.full(len(shapes), max(self._grid.extent) / _PIECES))
        middles = shapely.bounds(lines).reshape(-1, 2, 2).mean(axis=1)
        places = np.clip(middles, 0, self._grid.extent) + self._grid.origin
        scales = _above_zero(scales_at(self._area, places))
        strips = _scaled(with_width(_scaled(lines, scales), distances[owners]), 1 / scales)
        return rejoined(strips, owners)


def _above_zero(scales: np.ndarray) -> np.ndarray:
    """At a pole, a degree of longitude has no length."""
    return np.maximum(scales, scales.max(axis=1, keepdims=True, initial=0) / 1000)


def _scaled(shapes: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Each shape by its own row."""
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    return shapely.set_coordinates(shapes.copy(), points * scales[owners])
