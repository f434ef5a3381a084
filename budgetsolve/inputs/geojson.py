"""Obstacles and targets from GeoJSON."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry import shape

from budgetsolve.config.text import read_text
from budgetsolve.errors import InputError
from budgetsolve.inputs.crs import canonical, convert, in_degrees, same
from budgetsolve.inputs.raster import LONLAT, Area
from budgetsolve.inputs.source import LARGEST_TEXT, reading

_WALL = 1e-5  # half the thickness that a line is given, as a fraction of the domain
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_GEOMETRIES = {f"{many}{one}" for many in ("", "Multi") for one in ("Point", "LineString", "Polygon")}


@dataclass(frozen=True)
class Shapes:
    region: shapely.Geometry  # the polygons less their holes, and the lines as thin walls
    points: np.ndarray  # (points, 2)


def read_shapes(path: Path, area: Area) -> Shapes:
    """A file's shapes in the area's coordinates. If the area has no system, they count as they are."""
    with reading(path):
        if len(area.bounds) != 2:
            raise InputError("GeoJSON needs a 2-D domain")
        try:
            document = json.loads(read_text(path, LARGEST_TEXT))
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno}: this is not JSON: {error.msg}") from error
        parts = shapely.force_2d(shapely.get_parts(list(_geometries(document)) or [shapely.Point()]))
        parts = parts[~shapely.is_empty(parts)]
        if not len(parts):
            raise InputError("it holds no shapes")
        if not np.isfinite(shapely.get_coordinates(parts)).all():
            raise InputError("some of its coordinates are not finite")
        if area.crs is not None:
            parts = _in_area(parts, _declared_crs(document), area)
        dimension = shapely.get_dimensions(parts)
        thickness = _WALL * np.ptp(area.bounds, axis=1).max()
        walls = shapely.buffer(parts[dimension == 1], thickness, cap_style="square", join_style="mitre")
        polygons = shapely.make_valid(parts[dimension == 2], method="structure", keep_collapsed=False)
        region = shapely.union_all([shapely.Polygon(), *polygons, *walls])
        return Shapes(region, shapely.get_coordinates(parts[dimension == 0]))


def _geometries(item: Any) -> Iterator[shapely.Geometry]:
    kind = item.get("type") if isinstance(item, dict) else None
    if kind == "Feature":
        if item.get("geometry") is not None:
            yield from _geometries(item["geometry"])
    elif kind in _MEMBERS:
        for member in item.get(_MEMBERS[kind], []):
            yield from _geometries(member)
    elif kind in _GEOMETRIES and "coordinates" in item:
        yield shape(item)
    else:
        raise InputError(
            f"expected a GeoJSON feature or a geometry with coordinates, not {str(item)[:60]}"
        )


def _declared_crs(document: dict[str, Any]) -> str:
    """WGS 84, unless the `crs` member of the 2008 specification, which GDAL still writes, differs."""
    name = ((document.get("crs") or {}).get("properties") or {}).get("name")
    return canonical(name) if name else LONLAT


def _in_area(parts: np.ndarray, crs: str, area: Area) -> np.ndarray:
    if in_degrees(crs) and (np.abs(shapely.get_coordinates(parts)) > (540, 90)).any():
        raise InputError(
            "GeoJSON holds longitude, then latitude, in degrees, and these are out of range. "
            "Convert it with `ogr2ogr -t_srs EPSG:4326`, or name its system in a `crs` member"
        )
    if same(crs, area.crs):
        return _turned(parts, area.centre[0]) if in_degrees(crs) else parts
    # A projection holds only near its own zone, so cut away what is far, and let long edges curve.
    reach = 0.6 * np.ptp(area.bounds, axis=1)
    around = shapely.segmentize(
        shapely.box(*area.centre - reach, *area.centre + reach), reach.min() / 16
    )
    middle = convert(area.centre[None], area.crs, crs)[0, 0]
    seen = shapely.envelope(
        shapely.transform(around, lambda points: convert(points, area.crs, crs, middle))
    )
    if in_degrees(crs):
        parts = _turned(parts, middle)
    shapes = shapely.get_dimensions(parts) > 0
    near = shapely.intersection(shapely.make_valid(parts[shapes], method="structure"), seen)
    near = shapely.get_parts(shapely.segmentize(near, seen.length / 400))
    parts = np.concatenate([parts[~shapes], near[shapely.get_dimensions(near) > 0]])
    return shapely.transform(parts, lambda points: convert(points, crs, area.crs, area.centre[0]))


def _turned(parts: np.ndarray, near: float) -> np.ndarray:
    """Each shape moved whole, by full turns, to the longitude `near`; a wide one to either side too."""
    turned = []
    for part, (west, _, east, _) in zip(parts, shapely.bounds(parts), strict=True):
        closest = -360 * round(((west + east) / 2 - near) / 360)
        for shift in (closest - 360, closest, closest + 360):
            if shift == closest or (west + shift < near + 180 and east + shift > near - 180):
                turned.append(translate(part, shift))
    return np.array(turned)
