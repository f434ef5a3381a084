"""Bringing a raster into a problem's coordinates.

The kernels read any even, axis-aligned lattice, so most rasters are only cropped.
"""

from dataclasses import replace

import numpy as np
import shapely

from budgetsolve.errors import InputError
from budgetsolve.inputs.crs import canonical, in_degrees, lonlat_of, same, try_convert, unit_of
from budgetsolve.inputs.raster import (
    Area,
    Bounds,
    Frame,
    Raster,
    Sheet,
    cell_edges,
    cells_between,
    probes_of,
)
from budgetsolve.inputs.source import Source
from budgetsolve.inputs.warp import Mapping, cell_sizes, warped
from budgetsolve.inputs.window import (
    MOST_SAMPLES,
    ROUNDING,
    Reader,
    Window,
    ascending,
    indices_along,
    is_even,
    resampled,
)

_EVENED_SAMPLES = 4_000_000  # up to this many, an uneven z keeps the detail of its smallest step
_UNCOVERED = "it covers only part of the domain, and the rest blocks; `fill: nearest` would extend it"
_TOO_SMALL = "it covers only part of the domain: give a smaller domain, or `fill: nearest`"


def frame_of(sheet: Sheet, crs: str | None) -> Frame:
    """The grid of a sheet's cell centres, or one as fine that takes it in from another system."""
    sheet = in_system(sheet, crs)
    crs = crs or sheet.crs
    crs = lonlat_of(crs) if in_degrees(crs) else crs and canonical(crs)
    axes = [ascending(sheet, axis)[0] for axis in range(len(sheet.shape))]
    bounds = tuple((float(centres[0]), float(centres[-1])) for centres in axes)
    if _carries_over(sheet, Area(bounds, crs), bounds):
        return Frame(bounds, sheet.shape[::-1], crs)
    mapping = Mapping(sheet, crs)
    bounds = mapping.bounds()
    return Frame(bounds, tuple(round(cells) + 1 for cells in mapping.cells_across(bounds)), crs)


def align(sheet: Sheet, area: Area, source: Source, read: Reader) -> Raster:
    """The sheet has been through `in_system`."""
    if _carries_over(sheet, area, area.bounds):
        raster = _cropped(read(sheet, area.bounds, source), area, source)
    else:
        raster = _raster(*warped(sheet, area, source, read))
    if raster.warnings and source.ndim == 3:
        raise InputError(_TOO_SMALL)
    return replace(raster, nearest=source.interpolation == "nearest", sheet=sheet)


def in_system(sheet: Sheet, crs: str | None) -> Sheet:
    """With the problem's coordinate system if it has none, and with axes in its system's units."""
    assert sheet.coordinates is not None
    if sheet.crs is None and crs is not None:
        if sheet.on_earth is not None:
            return sheet.on_earth()
        if in_degrees(crs) and (sheet.axis_unit or _beyond_the_poles(sheet)):
            raise InputError(
                "its coordinates are not degrees, and it names no projection: give its `crs`"
            )
        sheet = replace(sheet, crs=crs)
    if sheet.crs is None or sheet.axis_unit is None or in_degrees(sheet.crs):
        return sheet
    factor, given = sheet.axis_unit / unit_of(sheet.crs), sheet.coordinates or ()
    coordinates = (*(along * factor for along in given[:2]), *given[2:])
    return replace(sheet, coordinates=coordinates, axis_unit=None)


def _beyond_the_poles(sheet: Sheet) -> bool:
    return (
        sheet.placement is None and len(sheet.shape) == 2 and np.abs(ascending(sheet, 1)[0]).max() > 91
    )


def _carries_over(sheet: Sheet, area: Area, bounds: Bounds) -> bool:
    """Whether the sheet's coordinates are the area's, as they also are between like datums."""
    if sheet.placement is not None:
        return False
    if same(sheet.crs, area.crs):
        return True
    if len(bounds) != 2:
        raise InputError("only 2-D rasters can be brought from another coordinate system")
    if not (in_degrees(sheet.crs) and in_degrees(area.crs)):
        return False
    probes = probes_of(bounds)
    moved = try_convert(probes, area.crs, sheet.crs, area.centre[0])
    return bool((np.abs(moved - probes) < ROUNDING * cell_sizes(sheet)).all())


def _cropped(window: Window, area: Area, source: Source) -> Raster:
    edges = [cell_edges(centres) for centres in window.coordinates]
    # For each axis, whether the area goes on below and above the raster.
    beyond = [
        (low < at[0] - ROUNDING * (at[1] - at[0]), high > at[-1] + ROUNDING * (at[-1] - at[-2]))
        for at, (low, high) in zip(edges, area.bounds, strict=True)
    ]
    uncovered = bool(np.any(beyond))
    if uncovered and source.fill is None and len(edges) != 2:
        raise InputError(_TOO_SMALL)
    blocked = shapely.Polygon()
    if len(edges) == 2 and source.fill is None:
        blocked = _blocked(*window.gaps(source.faces), beyond, area)
    if uncovered and isinstance(source.fill, int | float):
        window = _bordered(window, source.fill)
    if not all(map(is_even, window.coordinates)):
        window = _evened(window, source)
    return _raster(window, blocked, uncovered and source.fill is None)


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
    widths = [(0, 0)] * (window.values.ndim - len(axes)) + [(1, 1)] * len(axes)
    values = np.pad(window.values, widths, constant_values=value)
    return Window(axes, values, np.pad(window.missing, 1), window.circle)


def _evened(window: Window, source: Source) -> Window:
    """Each uneven axis is resampled at half its smallest step, within reason."""
    axes, values, missing = list(window.coordinates), window.values, window.missing
    for axis, centres in enumerate(window.coordinates):
        if is_even(centres):
            continue
        room = max(8, _EVENED_SAMPLES / values.size) if axis == 2 else 8
        steps = min(2 * np.ptp(centres) / np.diff(centres).min(), room * len(centres))
        steps = max(len(centres), min(steps, MOST_SAMPLES / values.size * len(centres)))
        axes[axis] = np.linspace(centres[0], centres[-1], round(steps) + 1)
        position = indices_along(centres, axes[axis])
        missing = resampled(missing, axis, position, True)
        layers = values if values.ndim > len(axes) else values[None]
        found = np.empty((len(layers), *missing.shape), values.dtype)
        for layer, own in zip(found, layers, strict=True):
            layer[...] = resampled(own, axis, position, source.interpolation == "nearest", window.circle)
        values = found if values.ndim > len(axes) else found[0]
    return Window(tuple(axes), values, missing, window.circle)


def _raster(window: Window, blocked: shapely.Geometry, uncovered: bool) -> Raster:
    return Raster(
        np.ascontiguousarray(window.values),
        tuple(float(centres[0]) for centres in window.coordinates),
        tuple(float(np.ptp(centres) / (len(centres) - 1)) for centres in window.coordinates),
        window.missing if window.missing.any() else None,
        blocked,
        warnings=(_UNCOVERED,) if uncovered else (),
        circle=window.circle,
    )
