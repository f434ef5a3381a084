"""Paths as routes in GPX 1.1, which chart plotters and handheld receivers read."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, chain
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from budgetsolve.errors import InputError
from budgetsolve.export.geojson import feature_collection
from budgetsolve.inputs.crs import EARTH_RADIUS, is_on_a_planet, name_of, radius_of
from budgetsolve.model.grid import Grid
from budgetsolve.paths.path import Path

_NAMESPACE = "http://www.topografix.com/GPX/1/1"
_DECIMALS = 9  # of a degree: 0.1 mm, since a path may touch an obstacle


class Route(NamedTuple):
    name: str
    description: str
    path: Path


def require_earth(grid: Grid, crs: str | None) -> None:
    if grid.ndim == 1 or not (grid.spherical or crs):
        cause = "this problem is not placed on the Earth. Give it a `crs`, or use"
    elif crs and not is_on_a_planet(crs):
        cause = f"the coordinate system {name_of(crs)} is local, and not placed on the Earth. Use"
    elif radius_of(crs) != EARTH_RADIUS:
        cause = "this problem is on another planet than the Earth. Use"
    else:
        return
    raise InputError(f"GPX holds longitudes and latitudes, and {cause} another format")


def gpx_document(routes: Sequence[Route], grid: Grid, crs: str | None) -> str:
    """The document is ASCII, so it is the UTF-8 that it declares in any locale."""
    require_earth(grid, crs)
    root = Element("gpx", version="1.1", creator="budgetsolve", xmlns=_NAMESPACE)
    features = feature_collection([route.path for route in routes], grid, crs)["features"]
    for route, feature in zip(routes, features, strict=True):
        element = SubElement(root, "rte")
        SubElement(element, "name").text = _printable(route.name)
        SubElement(element, "desc").text = _printable(route.description)
        stops = _stops(route.path, feature)
        for number, (lon, lat, *height) in enumerate(_joined(feature["geometry"]), start=1):
            lon = (round(lon, _DECIMALS) + 180) % 360 - 180  # GPX has -180, but not 180
            point = SubElement(element, "rtept", lat=f"{lat:.{_DECIMALS}f}", lon=f"{lon:.{_DECIMALS}f}")
            if height:
                SubElement(point, "ele").text = f"{height[0]:.3f}"
            SubElement(point, "name").text = f"{number:03d}"  # some plotters drop a point without one
            if number - 1 in stops:
                SubElement(point, "desc").text = _printable(stops[number - 1])
    ElementTree.indent(root)
    body = ElementTree.tostring(root, encoding="us-ascii").decode()
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}'


def _stops(path: Path, feature: dict) -> dict[int, str]:
    """By the points of the joined line, which has one fewer at each cut."""
    geometry, drawn = feature["geometry"], feature["properties"].get("stops", [])
    parts = geometry["coordinates"] if geometry["type"] == "MultiLineString" else []
    cuts = list(accumulate(map(len, parts)))
    return {
        index - bisect_right(cuts, index): path.describe_stop(point)
        for index, point in zip(drawn, sorted(path.stops or {}), strict=True)
    }


def _joined(geometry: dict) -> list[list[float]]:
    """GeoJSON cuts a line at the date line. A route runs on across it."""
    lines = geometry["coordinates"]
    if geometry["type"] == "LineString":
        return lines
    return [lines[0][0], *chain.from_iterable(line[1:] for line in lines)]


def _printable(text: str) -> str:
    """XML has no way to write most control characters."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
