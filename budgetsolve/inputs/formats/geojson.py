"""GeoJSON, which needs no GDAL."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from budgetsolve.config.text import read_text
from budgetsolve.errors import InputError
from budgetsolve.inputs.features import Features
from budgetsolve.inputs.raster import LONLAT
from budgetsolve.inputs.source import LARGEST_TEXT

_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_GEOMETRIES = {f"{many}{one}" for many in ("", "Multi") for one in ("Point", "LineString", "Polygon")}


def read_geojson(path: Path) -> Features:
    try:
        document = json.loads(read_text(path, LARGEST_TEXT))
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: this is not JSON: {error.msg}") from error
    members = document.get("features", [document]) if isinstance(document, dict) else [document]
    numbered = [(n, it) for n, member in enumerate(members, 1) for it in _geometries(member, {})]
    found = [it for _, it in numbered]
    names = dict.fromkeys(name for _, properties in found for name in properties)
    # WGS 84, unless the `crs` member of the 2008 specification, which GDAL still writes, differs.
    declared = ((document.get("crs") or {}).get("properties") or {}).get("name")
    return Features(
        np.array([geometry for geometry, _ in found], object),
        np.array([number for number, _ in numbered], int),
        {name: [properties.get(name) for _, properties in found] for name in names},
        declared or LONLAT,
        (path,),
        assumed=not declared,
    )


def _geometries(item: Any, properties: dict[str, Any]) -> Iterator[tuple[shapely.Geometry, dict]]:
    kind = item.get("type") if isinstance(item, dict) else None
    if kind == "Feature":
        if item.get("geometry") is not None:
            yield from _geometries(item["geometry"], item.get("properties") or {})
    elif kind in _MEMBERS:
        for member in item.get(_MEMBERS[kind], []):
            yield from _geometries(member, properties)
    elif kind in _GEOMETRIES and "coordinates" in item:
        yield shape(item), properties
    else:
        raise InputError(
            f"expected a GeoJSON feature or a geometry with coordinates, not {str(item)[:60]}"
        )
