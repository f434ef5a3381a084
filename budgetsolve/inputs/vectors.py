"""The two components of a wind or a current, or its direction, turned to the domain's axes."""

from dataclasses import replace

import numpy as np

from budgetsolve.inputs.crs import (
    in_degrees,
    is_on_a_planet,
    lonlat_of,
    period_of,
    same,
    scales_at,
    try_convert,
)
from budgetsolve.inputs.placement import Curvilinear
from budgetsolve.inputs.raster import Area, Raster, probes_of
from budgetsolve.inputs.warp import Mapping

_STEP = 1e-6  # of the domain: the move by which a direction is measured
_NOTICEABLE = 0.02  # radians, from which a guess about the components is worth a warning
_ALIGNED = 1e-7


def turned(first: Raster, second: Raster, area: Area, frame: str | None) -> tuple[Raster, Raster]:
    """Components along x and y, from those along their file's `grid` or along the `compass`."""
    parts = []
    for axis, (own, other) in enumerate(((first, second), (second, first))):
        if not is_turned(own, area, frame, _ALIGNED):
            parts.append(own)
            continue
        plane, values = _plane_of(own), np.empty_like(own.values)
        shares = _directions(own, area, frame, plane)[:, axis].T.reshape(2, *values.shape[-2:])
        alike = (own.values.shape, own.origin, own.spacing) == (
            other.values.shape,
            other.origin,
            other.spacing,
        )
        for layer in np.ndindex(values.shape[:-2]):  # each step of a forecast, or each height
            above = [np.full(len(plane), own.coordinates(2)[index]) for index in layer]
            partner = other.values[layer] if alike else other.at(np.column_stack([plane, *above]))
            values[layer] = shares[axis] * own.values[layer] + shares[1 - axis] * partner.reshape(
                shares[0].shape
            )
        parts.append(replace(own, values=values))
    return parts[0], parts[1]


def turned_direction(raster: Raster, area: Area, frame: str, way: float) -> Raster:
    """Angles from the domain's y, for those from the frame's. `way` is 1 if they grow clockwise."""
    if raster.circle is None or not is_turned(raster, area, frame, _ALIGNED):
        return raster
    north = _directions(raster, area, frame, _plane_of(raster))[:, :, 1]
    turn = way * np.arctan2(*north.T) * raster.circle.period / (2 * np.pi)
    turn = turn.reshape(raster.values.shape[-2:]).astype(raster.values.dtype)
    return replace(raster, values=raster.circle.wrapped(raster.values + turn))


def _plane_of(raster: Raster) -> np.ndarray:
    return np.stack(np.meshgrid(raster.coordinates(0), raster.coordinates(1)), -1).reshape(-1, 2)


def is_turned(raster: Raster, area: Area, frame: str | None, by: float = _NOTICEABLE) -> bool:
    """Whether components in a frame differ from those along the domain's axes."""
    sheet = raster.sheet
    if sheet is None or frame == "domain" or len(sheet.shape) < 2:
        return False
    if frame == "compass" and (in_degrees(area.crs) or not is_on_a_planet(area.crs)):
        return False
    if frame != "compass" and same(sheet.crs, area.crs) and not isinstance(sheet.placement, Curvilinear):
        return False
    directions = _directions(raster, area, frame, probes_of(area.bounds[:2]))
    return bool(np.abs(directions - np.eye(2)).max() > by)


def doubt_about(raster: Raster, area: Area) -> str | None:
    """A warning, if a file does not say which way its components point and it matters."""
    # It matters where the file's grid is turned from the compass.
    grid, compass = (is_turned(raster, area, frame) for frame in ("grid", "compass"))
    if grid and compass:
        probes = probes_of(area.bounds[:2])
        gap = _directions(raster, area, "grid", probes) - _directions(raster, area, "compass", probes)
        grid, compass = bool(np.abs(gap).max() > _NOTICEABLE), False
    if not grid and not compass:
        return None
    return (
        f"{raster.files[0].name} does not say which way its components point, so they are taken along "
        "its own grid; say `components: grid`, or `components: compass` for east and north"
    )


def _directions(raster: Raster, area: Area, frame: str | None, points: np.ndarray) -> np.ndarray:
    """(points, the domain's axes, the frame's axes): unit vectors on the ground."""
    assert raster.sheet is not None
    area = Area(area.bounds[:2], area.crs)
    steps = _STEP * np.ptp(area.bounds, axis=1)
    # From a little towards the middle, since no direction is east at a pole.
    points = points + np.sign(area.centre - points + steps / 2) * 4 * steps
    sheet, scales = raster.sheet, scales_at(area, points)
    crs = lonlat_of(area.crs) if frame == "compass" else sheet.crs
    by_index = frame != "compass" and isinstance(sheet.placement, Curvilinear)

    def inward(places: np.ndarray) -> np.ndarray:
        return (
            Mapping(sheet, area.crs).inward(places) if by_index else try_convert(places, area.crs, crs)
        )

    def outward(places: np.ndarray) -> np.ndarray:
        return (
            Mapping(sheet, area.crs).outward(places) if by_index else try_convert(places, crs, area.crs)
        )

    own = inward(points)
    step = 1e-3 if by_index else 1e-6 if in_degrees(crs) else 0.1  # of a cell, a degree or a metre
    start = outward(own)
    moves = np.stack([outward(own + step * unit) - start for unit in np.eye(2)], axis=-1)
    if period := period_of(area.crs):
        moves[:, 0] -= period * np.round(moves[:, 0] / period)
    moves *= scales[..., None]
    with np.errstate(invalid="ignore"):
        if by_index and sheet.component and sheet.component.upright:
            moves[:, :, 1] *= np.sign(np.linalg.det(moves))[:, None]
        moves /= np.linalg.norm(moves, axis=1, keepdims=True)
    return np.where(np.isfinite(moves).all(axis=(1, 2), keepdims=True), moves, np.eye(2))
