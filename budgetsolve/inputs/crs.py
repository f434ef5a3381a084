"""Coordinate systems: naming them, moving points between them, and their scale on the ground."""

import math
import re
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from budgetsolve.errors import InputError
from budgetsolve.inputs.raster import LONLAT, Area, Layer
from budgetsolve.inputs.source import from_geo_extra

EARTH_RADIUS = 6_371_008.8

# A projection this true to scale counts as true, so that lengths on a UTM grid are the map's own.
_TRUE_TO_SCALE = 0.0025
_MOST_SHEAR = 0.02  # the cosine between the axes on the ground; lengths err by half of it
_SCALE_SAMPLES = 65
_WGS84_AXIS, _WGS84_ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669437999014

_CODE = re.compile(r"(?:.*\b)?(EPSG|ESRI)\b(?:.*\D)?(\d+)", re.IGNORECASE)
_WGS84_DEGREES = re.compile(r'GEOGC(RS|S)\["(GCS_)?WGS[ _]?(19)?84"|[^[]*CRS:?84$', re.IGNORECASE)
_UTM_CODE = re.compile(r"EPSG:32[67]([0-5]\d|60)")
_TRANSVERSE_UNIT = re.compile(r'PROJCS.*Transverse_Mercator.*UNIT\["[^"]*",\s*([\d.]+)', re.DOTALL)


def canonical(crs: str) -> str:
    """One spelling for a code. Longitude and latitude on WGS 84 always become `LONLAT`."""
    crs = crs.strip()
    if _WGS84_DEGREES.match(crs):
        return LONLAT
    if "[" in crs or (crs.startswith("+") and "://" not in crs):
        return crs
    if code := _CODE.fullmatch(f"EPSG:{crs}" if crs.isdigit() else crs):
        return f"{code[1].upper()}:{code[2]}"
    raise InputError(f"{crs[:60]!r} is not a coordinate system: give a code such as EPSG:32633, or WKT")


@cache
def parse(crs: str) -> Any:
    """rasterio's form of it. `from_user_input` is avoided, because it would fetch a URL."""
    rasterio = from_geo_extra("rasterio", "working with coordinate systems")
    crs = canonical(crs)
    try:
        with rasterio.Env():
            if "[" in crs:
                return rasterio.CRS.from_wkt(crs)
            if crs.startswith("+"):
                return rasterio.CRS.from_proj4(crs)
            return rasterio.CRS.from_authority(*crs.split(":"))
    except ValueError as error:
        raise InputError(f"the coordinate system {crs[:60]!r} is not known: {error}") from error


def in_degrees(crs: str | None) -> bool:
    if crs is None:
        return False
    crs = canonical(crs)
    if crs == LONLAT or crs.startswith("GEOGC"):
        return True
    if crs.startswith("PROJC") or _UTM_CODE.fullmatch(crs):
        return False
    return bool(parse(crs).is_geographic)


def same(first: str | None, second: str | None) -> bool:
    """Whether coordinates carry over unchanged. They do if either system is unknown."""
    if first is None or second is None or canonical(first) == canonical(second):
        return True
    return bool(parse(first) == parse(second))


def convert(points: np.ndarray, source: str | None, target: str | None, near: float = 0.0) -> np.ndarray:
    """Points (n, 2) in another system, with longitudes on the turn that is closest to `near`."""
    moved = np.array(points, float)
    if source is not None and target is not None and not same(source, target):
        warp = from_geo_extra("rasterio.warp", "changing the coordinate system")
        systems = parse(source), parse(target)
        try:
            moved = np.column_stack(warp.transform(*systems, moved[:, 0], moved[:, 1]))
        except Exception as error:  # GDAL's errors have no public base class
            raise InputError(f"cannot convert from {source[:40]} to {target[:40]}: {error}") from error
        if not np.isfinite(moved).all():
            raise InputError(f"some places in {source[:40]} have no coordinates in {target[:40]}")
    if in_degrees(target):
        moved[:, 0] -= 360 * np.round((moved[:, 0] - near) / 360)
    return moved


def to_lonlat(crs: str, points: np.ndarray) -> np.ndarray:
    return convert(points, crs, LONLAT)


def ground_scale(area: Area) -> tuple[float | Layer, float | Layer]:
    """Metres on the ground per unit of a projected x and y; one object twice where they agree."""
    if area.crs is None or len(area.bounds) != 2:
        return 1.0, 1.0
    if in_degrees(area.crs):
        raise InputError("a coordinate system in degrees needs `domain: {lon: [...], lat: [...]}`")
    if (unit := _unit_without_projecting(canonical(area.crs))) is not None:
        return unit, unit
    x, y = (np.linspace(low, high, _SCALE_SAMPLES) for low, high in area.bounds)
    along_x, along_y = _measure(area.crs, *np.meshgrid(x, y))
    unit = float(parse(area.crs).units_factor[1])
    if np.allclose([along_x, along_y], unit, rtol=_TRUE_TO_SCALE, atol=0):
        return unit, unit
    origin, spacing = (x[0], y[0]), (x[1] - x[0], y[1] - y[0])
    if np.allclose(along_x, along_y, rtol=_TRUE_TO_SCALE, atol=0):
        both = Layer((along_x + along_y) / 2, origin, spacing)
        return both, both
    return Layer(along_x, origin, spacing), Layer(along_y, origin, spacing)


def metres_per_unit(area: Area, point: Sequence[float]) -> tuple[float, float]:
    """The scale of x and y at one place, on the sphere too."""
    if in_degrees(area.crs):
        degree = math.radians(EARTH_RADIUS)
        return degree * math.cos(math.radians(point[1])), degree

    def at_point(scale: float | Layer) -> float:
        if not isinstance(scale, Layer):
            return scale
        column, row = (np.abs(scale.coordinates(axis) - point[axis]).argmin() for axis in (0, 1))
        return float(scale.values[row, column])

    along_x, along_y = ground_scale(area)
    return at_point(along_x), at_point(along_y)


def _unit_without_projecting(crs: str) -> float | None:
    """The unit in metres where the scale cannot be measured, or is known to be true."""
    if find_spec("rasterio") is None:
        # UTM and its kin are true to scale, so the base install can read their ESRI grids.
        if _UTM_CODE.fullmatch(crs):
            return 1.0
        if unit := _TRANSVERSE_UNIT.match(crs):
            return float(unit[1])
    return None if parse(crs).is_projected else float(parse(crs).units_factor[1])


def _measure(crs: str, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lengths on the ellipsoid of a unit step along x and along y."""
    points = np.column_stack([x.ravel(), y.ravel()])
    along_x, along_y = (
        _geocentric(convert(points + half, crs, LONLAT))
        - _geocentric(convert(points - half, crs, LONLAT))
        for half in np.eye(2) / 2
    )
    lengths = np.linalg.norm(along_x, axis=1), np.linalg.norm(along_y, axis=1)
    if not (np.abs((along_x * along_y).sum(axis=1)) < _MOST_SHEAR * lengths[0] * lengths[1]).all():
        raise InputError(
            f"the axes of {crs[:40]} are not at right angles on the ground here, so lengths would be "
            "wrong: give `domain: {lon: [...], lat: [...]}` or another `crs`; the files follow"
        )
    return lengths[0].reshape(x.shape), lengths[1].reshape(x.shape)


def _geocentric(degrees: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(degrees).T
    normal = _WGS84_AXIS / np.sqrt(1 - _WGS84_ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    ring, height = normal * np.cos(lat), normal * (1 - _WGS84_ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), height])
