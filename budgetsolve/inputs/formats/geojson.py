"""GeoJSON, which needs no GDAL."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from budgetsolve.config.text import WINDOWS_GUESS, is_unicode, quoted, read_text
from budgetsolve.errors import InputError
from budgetsolve.inputs.features import Features
from budgetsolve.inputs.mending import line_of, polygon_of
from budgetsolve.inputs.raster import LONLAT
from budgetsolve.inputs.source import LARGEST_TEXT

_SINGLES = ("Point", "LineString", "Polygon")


def read_geojson(path: Path, most: int | None = None) -> Features:
    """A file, or so many of its first features."""
    document = _parsed(read_text(path, LARGEST_TEXT))
    features, declared = _features(document)[:most], _declared(document)
    shapes = np.full(len(features), None)
    attributes: dict[str, dict[int, Any]] = {}
    for index, feature in enumerate(features):
        bare = _type(feature) != "Feature"
        try:
            shapes[index] = _shape(feature if bare else feature.get("geometry"))
        except InputError as error:
            raise InputError(f"feature {index + 1} cannot be read: {error}") from None
        given = None if bare else feature.get("properties")
        for name, value in given.items() if isinstance(given, dict) else ():
            attributes.setdefault(name, {})[index + 1] = value
    return Features(
        shapes,
        1 + np.arange(len(shapes)),
        attributes,
        declared or LONLAT,
        (path,),
        assumed=not declared,
        encoding_doubt="" if is_unicode(path) else WINDOWS_GUESS,
    )


def may_declare_a_system(path: Path) -> bool:
    """Far quicker than to parse it."""
    return '"crs"' in read_text(path, LARGEST_TEXT)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: this is not JSON: {error.msg}") from error
    except RecursionError:
        raise InputError("its lists are nested too deep") from None


def _declared(document: Any) -> str | None:
    """The `crs` member of the specifications before RFC 7946, which GDAL still writes."""
    given = document.get("crs") if isinstance(document, dict) else None
    if isinstance(given, dict) and isinstance(properties := given.get("properties"), dict):
        given = properties.get("name") or properties.get("code")
    return str(given) if given and isinstance(given, str | int) else None


def _type(item: Any) -> str:
    return str(item.get("type")) if isinstance(item, dict) else ""


def _features(item: Any) -> list[Any]:
    if _type(item) != "FeatureCollection":
        return [item]
    return [feature for member in _list(item.get("features") or []) for feature in _features(member)]


def _shape(item: Any) -> Geometry | None:
    kind = _type(item)
    if item is None:
        return None
    if kind == "GeometryCollection":
        return _together([_shape(member) for member in _list(item.get("geometries"))])
    if kind in _SINGLES and "coordinates" in item:
        return _single(kind, item["coordinates"])
    if (single := kind.removeprefix("Multi")) in _SINGLES and "coordinates" in item:
        return _together([_single(single, part) for part in _list(item["coordinates"])])
    raise InputError(f"expected a GeoJSON feature or a geometry with coordinates, not {str(item)[:60]}")


def _together(parts: list[Geometry | None]) -> Geometry:
    return shapely.GeometryCollection([part for part in parts if part is not None])


def _single(kind: str, coordinates: Any) -> Geometry:
    if kind == "Polygon":
        rings = [_positions(ring) for ring in _list(coordinates)]
        if {len(ring) for ring in rings} == {1}:
            raise InputError("each ring of its polygon is one position; check the brackets")
        return polygon_of(rings)
    return line_of(_positions([coordinates] if kind == "Point" and coordinates else coordinates))


def _positions(given: Any) -> np.ndarray:
    """Each may have a height, or not."""
    try:
        pairs = [position[:2] for position in _list(given)]
        points = np.array(pairs, float).reshape(len(pairs), 2 if np.ndim(pairs[:1]) < 3 else 0)
    except (TypeError, ValueError, KeyError, OverflowError):
        raise InputError(f"expected positions such as [[x, y], ...], not {str(given)[:60]}") from None
    if not np.isfinite(points).all():
        raise InputError("some of its coordinates are not finite")
    return points


def _list(given: Any) -> list[Any]:
    if not isinstance(given, list):
        raise InputError(f"expected a list, not {quoted(given)}")
    return given
