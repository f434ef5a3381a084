"""Resampling a raster that is rotated, curvilinear or in another coordinate system.

Its no-data is not resampled: those cells are carried over as shapes, so that a wall one cell thick
stays shut.
"""

import math
from dataclasses import dataclass

import contourpy
import numpy as np
import shapely

from budgetsolve.errors import InputError
from budgetsolve.inputs.angles import wraps
from budgetsolve.inputs.crs import in_degrees, try_convert
from budgetsolve.inputs.placement import Curvilinear
from budgetsolve.inputs.raster import (
    PROBES,
    Area,
    Bounds,
    Sheet,
    bounds_of,
    cell_edges,
    cells_between,
    probes_of,
)
from budgetsolve.inputs.reproject import reprojected
from budgetsolve.inputs.source import Source
from budgetsolve.inputs.window import (
    MOST_SAMPLES,
    ROUNDING,
    Reader,
    Window,
    ascending,
    indices_along,
    require_room_for,
)

_FINE_SAMPLES = 1_000_000  # up to this many, a resampled raster is made finer than its source
_BLOCK = 16  # cells a side, of the parts in which a curvilinear grid's no-data is carried over
_OVERHANG = 0.1  # of a cell: no-data at the raster's rim reaches this far into what is uncovered


@dataclass(frozen=True)
class Mapping:
    """Between a sheet's own coordinates and those of another system. NaN stands for nowhere."""

    sheet: Sheet
    crs: str | None

    def outward(self, points: np.ndarray, near: float | None = None) -> np.ndarray:
        if self.sheet.placement is not None:
            points = self.sheet.placement.outward(points)
        return try_convert(points, self.sheet.crs, self.crs, near)

    def inward(self, points: np.ndarray) -> np.ndarray:
        sheet = self.sheet
        near = np.array([[np.mean(ascending(sheet, axis)[0][[0, -1]]) for axis in (0, 1)]])
        if sheet.placement is not None:
            near = sheet.placement.outward(near)
        elif in_degrees(
            sheet.crs
        ):  # a window of longitudes may be on any turn, but must be in one piece
            middle = try_convert(points.mean(axis=0, keepdims=True), self.crs, sheet.crs)
            near = near if np.isnan(middle).any() else middle
        points = try_convert(points, self.crs, sheet.crs, near[0, 0])
        return points if sheet.placement is None else sheet.placement.inward(points)

    def bounds(self) -> Bounds:
        """Of the sheet's cell centres."""
        own = probes_of(tuple(tuple(ascending(self.sheet, axis)[0][[0, -1]]) for axis in (0, 1)))
        middle = np.nan_to_num(self.outward(own.mean(axis=0, keepdims=True)))
        if (found := bounds_of(self.outward(own, middle[0, 0]))) is None:
            raise InputError("none of it has coordinates in the problem's system")
        return found

    def cells_across(self, bounds: Bounds) -> np.ndarray:
        """How many of the sheet's cells a line across `bounds` passes, along x and along y."""
        for tried in (bounds, self.bounds()):
            cells = self.inward(probes_of(tried)).reshape(PROBES, PROBES, 2) / cell_sizes(self.sheet)
            steps = [np.linalg.norm(np.diff(cells, axis=axis), axis=-1) for axis in (1, 0)]
            if all(np.isfinite(along).any() for along in steps):
                across = np.array([np.nanmedian(along) for along in steps]) * (PROBES - 1)
                return np.maximum(across * np.ptp(bounds, axis=1) / np.ptp(tried, axis=1), 1)
        raise InputError("its coordinates do not make a grid")


def cell_sizes(sheet: Sheet) -> np.ndarray:
    return np.array([np.median(np.diff(ascending(sheet, axis)[0])) for axis in (0, 1)])


def warped(
    sheet: Sheet, area: Area, source: Source, read: Reader
) -> tuple[Window, shapely.Geometry, bool]:
    """The samples on an even lattice, the ground that blocks, and whether some is not covered."""
    from scipy.ndimage import map_coordinates

    mapping = Mapping(sheet, area.crs)
    x, y = _lattice(mapping, area)
    points = mapping.inward(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
    if (needed := bounds_of(points)) is None:
        raise InputError("it lies outside the domain")
    window = read(sheet, needed, source)
    edges = [cell_edges(centres) for centres in window.coordinates]
    # How many cells each point is inside the window.
    depths = np.minimum(points - [at[0] for at in edges], [at[-1] for at in edges] - points)
    depth = np.nan_to_num((depths / cell_sizes(sheet)).min(axis=1), nan=-1).reshape(len(y), len(x))
    outside = depth < -ROUNDING
    if outside.all():
        raise InputError("it lies outside the domain")
    position = [
        indices_along(centres, along).reshape(depth.shape)
        for along, centres in zip(np.nan_to_num(points).T, window.coordinates, strict=True)
    ][::-1]
    values = _sampled(window, position, source.interpolation == "nearest")
    if isinstance(source.fill, int | float):
        values[..., outside] = source.fill
    missing = map_coordinates(window.missing, position, order=0, mode="nearest")
    uncovered = source.fill is None and bool(outside.any())
    blocked = [shapely.Polygon(), *([_below_zero(depth + ROUNDING, x, y)] if uncovered else [])]
    if window.missing.any():
        gaps, edges = window.gaps(source.faces)
        for at in edges:
            at[[0, -1]] += _OVERHANG * (at[[0, -1]] - at[[1, -2]])
        blocked += _carried_over(gaps, edges, [at[~outside] for at in position], mapping, area)
    missing |= outside & uncovered
    return Window((x, y), values, missing, window.circle), shapely.union_all(blocked), uncovered


def _sampled(window: Window, position: list[np.ndarray], nearest: bool) -> np.ndarray:
    """The values at fractional rows and columns, for each step if there are several."""
    from scipy.ndimage import map_coordinates

    steps, circle = window.values.shape[:-2], window.circle
    if steps:
        require_room_for(steps[0], position[0].size)
    found, where = np.empty((*steps, *position[0].shape), window.values.dtype), np.array(position)
    for step in np.ndindex(steps):
        layer = window.values[step]
        if nearest or circle is None or not wraps(layer, circle):
            found[step] = map_coordinates(layer, where, order=int(not nearest), mode="nearest")
        else:
            arrows = map_coordinates(np.exp(1j * circle.radians(layer)), where, order=1, mode="nearest")
            found[step] = circle.wrapped(np.angle(arrows) * circle.period / (2 * np.pi))
    return found


def _lattice(mapping: Mapping, area: Area) -> list[np.ndarray]:
    cells = np.maximum(mapping.cells_across(area.bounds), 8)
    if cells.prod() > MOST_SAMPLES:
        raise InputError("it is too fine to resample over so large a domain: give a smaller domain")
    finer = np.clip(math.sqrt(_FINE_SAMPLES / cells.prod()), 1, 2)
    spans = zip(area.bounds, cells * finer, strict=True)
    return [np.linspace(low, high, math.ceil(count) + 1) for (low, high), count in spans]


def _below_zero(values: np.ndarray, x: np.ndarray, y: np.ndarray) -> shapely.Geometry:
    generator = contourpy.contour_generator(x, y, values, fill_type="ChunkCombinedOffsetOffset")
    (points,), (rings,), (polygons,) = generator.filled(-np.inf, 0)  # type: ignore[misc]
    offsets = (np.asarray(rings, np.int64), np.asarray(polygons, np.int64))
    parts = shapely.from_ragged_array(shapely.GeometryType.POLYGON, np.asarray(points), offsets)
    whole = shapely.union_all(shapely.make_valid(parts, method="structure", keep_collapsed=False))
    return shapely.simplify(whole, ROUNDING * min(x[1] - x[0], y[1] - y[0]) / 10)


def _carried_over(
    missing: np.ndarray, edges: list[np.ndarray], seen: list[np.ndarray], mapping: Mapping, area: Area
) -> list[shapely.Geometry]:
    """The missing cells in the area's coordinates. `seen` are the rows and columns within the area."""
    placement = mapping.sheet.placement
    if not isinstance(placement, Curvilinear):
        cells = cells_between(missing, *edges)
        if placement is not None:
            cells = shapely.transform(cells, placement.outward)
        return list(reprojected(np.array([cells]), mapping.sheet.crs, area))
    # Such a grid may wind anywhere, but a small block of it has one place.
    near = np.column_stack(seen)
    blocks = np.unique(
        np.vstack([(near + shift) // _BLOCK for shift in (-1, 1, (1, -1), (-1, 1))]), axis=0
    )
    found = []
    for row, column in (_BLOCK * blocks[(blocks >= 0).all(axis=1)].astype(int)).tolist():
        part = missing[row : row + _BLOCK, column : column + _BLOCK]
        if part.any():
            cells = shapely.segmentize(cells_between(part, edges[0][column:], edges[1][row:]), 1)
            middle = mapping.outward(shapely.get_coordinates(cells.centroid), area.centre[0])[0, 0]
            cells = shapely.transform(cells, lambda points, x=middle: mapping.outward(points, x))
            if np.isfinite(shapely.get_coordinates(cells)).all():
                found.append(shapely.make_valid(cells, method="structure", keep_collapsed=False))
    return found
