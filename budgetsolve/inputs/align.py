"""Bringing a raster into a problem's coordinates.

The kernels read any even, axis-aligned lattice, so most rasters are only cropped. One that is
uneven, rotated or in another coordinate system is resampled. Its no-data is not: those cells are
carried over as shapes, so that a wall one cell thick stays shut.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from budgetsolve.errors import InputError
from budgetsolve.inputs.crs import canonical, convert, in_degrees, same
from budgetsolve.inputs.raster import (
    LONLAT,
    Area,
    Bounds,
    Frame,
    Layer,
    Sheet,
    cell_edges,
    cells_between,
)
from budgetsolve.inputs.source import Source
from budgetsolve.inputs.window import MOST_SAMPLES, ROUNDING, Window, ascending, is_even, read_window

_PROBES = 33  # points a side at which a change of coordinates is tried
_FINE_SAMPLES = 1_000_000  # up to this many, a resampled raster is made finer than its source
_UNCOVERED = "it covers only part of the domain, and the rest blocks; `fill: nearest` would extend it"


@dataclass(frozen=True)
class _Mapping:
    """Between a sheet's own coordinates and those of another system."""

    sheet: Sheet
    crs: str | None

    def outward(self, points: np.ndarray, near: float) -> np.ndarray:
        if self.sheet.affine is not None:
            points = points @ self.sheet.affine[:, :2].T + self.sheet.affine[:, 2]
        return convert(points, self.sheet.crs, self.crs, near)

    def inward(self, points: np.ndarray) -> np.ndarray:
        middle = convert(points.mean(axis=0, keepdims=True), self.crs, self.sheet.crs)
        points = convert(points, self.crs, self.sheet.crs, middle[0, 0])
        if self.sheet.affine is None:
            return points
        return (points - self.sheet.affine[:, 2]) @ np.linalg.inv(self.sheet.affine[:, :2]).T


def frame_of(sheet: Sheet, crs: str | None) -> Frame:
    """The grid of a sheet's cell centres, or one as fine that takes it in from another system."""
    crs = crs or sheet.crs
    crs = LONLAT if in_degrees(crs) else crs and canonical(crs)
    axes = [ascending(sheet, axis)[0] for axis in range(len(sheet.shape))]
    bounds = tuple((float(centres[0]), float(centres[-1])) for centres in axes)
    if _carries_over(sheet, Area(bounds, crs), bounds):
        return Frame(bounds, sheet.shape[::-1], crs)
    mapping, probes = _Mapping(sheet, crs), _probes(bounds)
    middle = mapping.outward(probes.mean(axis=0, keepdims=True), 0)
    bounds = _bounds_of(mapping.outward(probes, middle[0, 0]))
    return Frame(bounds, tuple(round(cells) + 1 for cells in _cells_across(mapping, bounds)), crs)


def align(sheet: Sheet, area: Area, source: Source) -> Layer:
    if sheet.crs is None:
        sheet = replace(sheet, crs=area.crs)
    if _carries_over(sheet, area, area.bounds):
        return _cropped(read_window(sheet, area.bounds, source.fill), area, source)
    return _warped(_Mapping(sheet, area.crs), area, source)


def _carries_over(sheet: Sheet, area: Area, bounds: Bounds) -> bool:
    """Whether the sheet's coordinates are the area's, as they also are between like datums."""
    if sheet.affine is not None:
        return False
    if same(sheet.crs, area.crs):
        return True
    if len(bounds) != 2:
        raise InputError("only 2-D rasters can be brought from another coordinate system")
    if not (in_degrees(sheet.crs) and in_degrees(area.crs)):
        return False
    probes = _probes(bounds)
    moved = convert(probes, area.crs, sheet.crs, area.centre[0])
    return bool((np.abs(moved - probes) < ROUNDING * _cell_sizes(sheet)).all())


def _cropped(window: Window, area: Area, source: Source) -> Layer:
    edges = [cell_edges(centres) for centres in window.coordinates]
    # For each axis, whether the area goes on below and above the raster.
    beyond = [
        (low < at[0] - ROUNDING * (at[1] - at[0]), high > at[-1] + ROUNDING * (at[-1] - at[-2]))
        for at, (low, high) in zip(edges, area.bounds, strict=True)
    ]
    uncovered = bool(np.any(beyond))
    if uncovered and source.fill is None and len(edges) != 2:
        raise InputError("it covers only part of the domain: give a smaller domain, or `fill: nearest`")
    blocked = shapely.Polygon()
    if len(edges) == 2 and source.fill is None:
        blocked = _blocked(window.missing, edges, beyond, area)
    if uncovered and isinstance(source.fill, int | float):
        window = _bordered(window, source.fill)
    if not all(map(is_even, window.coordinates)):
        window = _evened(window, source)
    return _layer(window, blocked, uncovered and source.fill is None)


def _blocked(
    missing: np.ndarray, edges: list[np.ndarray], beyond: list[tuple[bool, bool]], area: Area
) -> shapely.Geometry:
    """The cells without data, and one more row of them wherever the area goes on past the raster."""
    wider = []
    for at, (below, above), (low, high) in zip(edges, beyond, area.bounds, strict=True):
        cell = at[1] - at[0]
        wider.append(np.concatenate([[low - cell] if below else [], at, [high + cell] if above else []]))
    return cells_between(np.pad(missing, np.array(beyond[::-1], int), constant_values=True), *wider)


def _bordered(window: Window, value: float) -> Window:
    """With one more sample all round, which is what a kernel reads anywhere further out."""
    axes = tuple(np.pad(centres, 1, "reflect", reflect_type="odd") for centres in window.coordinates)
    return Window(axes, np.pad(window.values, 1, constant_values=value), np.pad(window.missing, 1))


def _evened(window: Window, source: Source) -> Window:
    """Each uneven axis is resampled at half its smallest step, within reason."""
    axes, values, missing = list(window.coordinates), window.values, window.missing
    for axis, centres in enumerate(window.coordinates):
        if is_even(centres):
            continue
        steps = min(2 * np.ptp(centres) / np.diff(centres).min(), 8 * len(centres))
        steps = max(len(centres), min(steps, MOST_SAMPLES / values.size * len(centres)))
        axes[axis] = np.linspace(centres[0], centres[-1], round(steps) + 1)
        position = np.interp(axes[axis], centres, np.arange(len(centres)))
        nearest = np.round(position).astype(int)
        missing = missing.take(nearest, -1 - axis)
        if source.interpolation == "nearest":
            values = values.take(nearest, -1 - axis)
        else:
            lower = np.minimum(position.astype(int), len(centres) - 2)
            weight = (position - lower).reshape(-1, *[1] * axis)
            below = values.take(lower, -1 - axis)
            values = below + weight * (values.take(lower + 1, -1 - axis) - below)
    return Window(tuple(axes), values, missing)


def _warped(mapping: _Mapping, area: Area, source: Source) -> Layer:
    from scipy.ndimage import map_coordinates

    window = read_window(mapping.sheet, _bounds_of(mapping.inward(_probes(area.bounds))), source.fill)
    x, y = _lattice(mapping, area)
    points = mapping.inward(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
    edges = [cell_edges(centres) for centres in window.coordinates]
    if mapping.sheet.affine is None and in_degrees(mapping.sheet.crs):
        points[:, 0] -= 360 * np.round((points[:, 0] - edges[0].mean()) / 360)
    position = [
        np.interp(along, centres, np.arange(len(centres))).reshape(len(y), len(x))
        for along, centres in zip(points.T, window.coordinates, strict=True)
    ][::-1]
    outside = ((points < [at[0] for at in edges]) | (points > [at[-1] for at in edges])).any(axis=1)
    outside = outside.reshape(len(y), len(x))
    if outside.all():
        raise InputError("it lies outside the domain")
    order = 0 if source.interpolation == "nearest" else 1
    values = map_coordinates(window.values, position, order=order, mode="nearest")
    if isinstance(source.fill, int | float):
        values[outside] = source.fill
    outside &= source.fill is None
    missing = map_coordinates(window.missing, position, order=0, mode="nearest") | outside
    blocked = shapely.Polygon()
    if outside.any() or window.missing.any():
        blocked = _all_but(cells_between(~window.missing, *edges), mapping, area)
    return _layer(Window((x, y), values, missing), blocked, bool(outside.any()))


def _lattice(mapping: _Mapping, area: Area) -> list[np.ndarray]:
    cells = np.maximum(_cells_across(mapping, area.bounds), 8)
    if cells.prod() > MOST_SAMPLES:
        raise InputError("it is too fine to resample over so large a domain: give a smaller domain")
    finer = np.clip(math.sqrt(_FINE_SAMPLES / cells.prod()), 1, 2)
    spans = zip(area.bounds, cells * finer, strict=True)
    return [np.linspace(low, high, math.ceil(count) + 1) for (low, high), count in spans]


def _all_but(cells: shapely.Geometry, mapping: _Mapping, area: Area) -> shapely.Geometry:
    """The area, and a little around it, less these cells of the sheet."""
    if not same(mapping.sheet.crs, area.crs):
        cells = shapely.segmentize(cells, _cell_sizes(mapping.sheet).min())
    cells = shapely.transform(cells, lambda points: mapping.outward(points, area.centre[0]))
    (left, right), (bottom, top) = area.bounds
    margin = 1e-3 * min(right - left, top - bottom)
    around = shapely.box(left - margin, bottom - margin, right + margin, top + margin)
    return shapely.difference(around, shapely.make_valid(cells, method="structure"))


def _layer(window: Window, blocked: shapely.Geometry, uncovered: bool) -> Layer:
    return Layer(
        np.ascontiguousarray(window.values),
        tuple(float(centres[0]) for centres in window.coordinates),
        tuple(float(np.ptp(centres) / (len(centres) - 1)) for centres in window.coordinates),
        window.missing if window.missing.any() else None,
        blocked,
        warnings=(_UNCOVERED,) if uncovered else (),
    )


def _cell_sizes(sheet: Sheet) -> np.ndarray:
    return np.array([np.median(np.diff(ascending(sheet, axis)[0])) for axis in (0, 1)])


def _cells_across(mapping: _Mapping, bounds: Bounds) -> np.ndarray:
    """How many of the sheet's cells a line across `bounds` passes, along x and along y."""
    points = mapping.inward(_probes(bounds)).reshape(_PROBES, _PROBES, 2) / _cell_sizes(mapping.sheet)
    steps = [np.median(np.linalg.norm(np.diff(points, axis=axis), axis=-1)) for axis in (1, 0)]
    return np.maximum(np.array(steps) * (_PROBES - 1), 1)


def _probes(bounds: Bounds) -> np.ndarray:
    return np.stack(np.meshgrid(*(np.linspace(*span, _PROBES) for span in bounds)), -1).reshape(-1, 2)


def _bounds_of(points: np.ndarray) -> Bounds:
    return tuple((float(along.min()), float(along.max())) for along in points.T)
