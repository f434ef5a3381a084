"""Any vector file, in the coordinates of a problem."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from budgetsolve.errors import InputError
from budgetsolve.inputs.crs import canonical, in_degrees, same, try_convert
from budgetsolve.inputs.features import Features, parts_of
from budgetsolve.inputs.formats import ogr
from budgetsolve.inputs.formats.archives import ARCHIVES, unpacked
from budgetsolve.inputs.formats.geojson import may_declare_a_system, read_geojson
from budgetsolve.inputs.mending import the_short_way, valid
from budgetsolve.inputs.raster import LONLAT, Area
from budgetsolve.inputs.reproject import reprojected
from budgetsolve.inputs.source import reading

_GEOJSON = (".geojson", ".json")
_PLAIN = (*ogr.SUFFIXES, *_GEOJSON)
_FARTHEST = 1e30  # beyond which GEOS overflows; shapefiles write no value as -1e38 or less
_ON_EDGE = 1e-9  # of a layer's width: a corner this near a neighbour's edge is meant to lie on it


def is_vector_file(path: Path) -> bool:
    suffix = path.suffix.lower()
    return ogr.holds_features(path) if suffix == ".gpkg" else suffix in (*_PLAIN, *ARCHIVES)


def system_of(path: Path, layer: str | None) -> str | None:
    """The coordinate system that a file declares."""
    suffix = path.suffix.lower()
    if suffix in (".gpx", ".kml", ".kmz"):
        return LONLAT
    with reading(path):
        if suffix in _GEOJSON and not may_declare_a_system(path):
            return None
        features = _open(path, layer, most=1)
        return None if features.assumed or features.crs is None else canonical(features.crs)


def layer_of_marks(path: Path, layer: str | None) -> tuple[str | None, list[str]]:
    """The layer of a GPX file whose features are to be passed in turn, and any doubts about it."""
    if layer not in (None, "routes", "route_points"):
        return layer, []
    with reading(path):
        marks, route = (ogr.read_ogr(path, name) for name in ("waypoints", "route_points"))
    if not len(route.shapes):
        return layer or ("waypoints" if len(marks.shapes) else None), []
    doubts = []
    if (count := len(set(route.column("route_fid")))) > 1:
        doubts.append(f"its {count} routes are followed one after another")
    if layer is None and not set(marks.shapes) <= set(route.shapes):
        doubts.append(
            "its route is followed, and not its other marks; say `layer: routes` or `waypoints`"
        )
    return "route_points", doubts


def read_layer(
    path: Path,
    area: Area,
    layer: str | None = None,
    crs: str | None = None,
    geojson: bool = False,
    areas: bool = False,
) -> Features:
    """Valid points, lines and polygons in the area's coordinates. Those far from it may be left out.

    If the area or the file has no coordinate system, they count as they are. A polygon with no area
    becomes a line, unless `areas` are what is wanted.
    """
    with reading(path):
        if len(area.bounds) != 2:
            raise InputError("a vector layer needs a 2-D domain")
        features = _mended(read_geojson(path) if geojson else _open(path, layer), areas)
        if crs is not None:
            features = replace(features, crs=crs, assumed=False)
        if area.crs is not None:
            return _in_area(features, area)
        if in_degrees(features.crs) and not features.assumed:
            note = "it is in degrees, but the domain is a plane: for metres, name its axes lon and lat"
            return features.warned(note)
        return features


def _open(path: Path, layer: str | None, most: int | None = None) -> Features:
    suffix = path.suffix.lower()
    if suffix in ARCHIVES:
        with unpacked(path, layer, _PLAIN) as (member, layer, guess):
            features = replace(_open(member, layer, most), files=(path,))
        return features.warned(guess) if guess else features
    if suffix in ogr.SUFFIXES:
        return ogr.read_ogr(path, layer, most)
    if suffix not in _GEOJSON:
        raise InputError(
            f"shapes are read from {', '.join((*_PLAIN, *ARCHIVES))} files. "
            "For a raster, make it a field and use `where`"
        )
    if layer not in (None, path.stem):
        raise InputError("a GeoJSON file has one layer, so leave `layer` out")
    return read_geojson(path, most)


def _mended(whole: Features, areas: bool) -> Features:
    """In valid parts, with a warning of each kind of feature that is not as it was drawn."""
    features = whole.in_parts()
    if not len(features.shapes):
        raise InputError("it holds no shapes")
    if len(bare := np.setdiff1d(whole.numbers, features.numbers)):
        features = features.warned(f"there is no shape in {_listed(bare)}")
    points, owners = shapely.get_coordinates(features.shapes, return_index=True)
    if len(wrong := features.numbers[owners[~(abs(points) < _FARTHEST).all(axis=1)]]):
        raise InputError(f"some coordinates of {_listed(wrong)} are not finite, or far too large")
    drawn = the_short_way(features.shapes) if features.geodesic else features.shapes
    shapes = valid(drawn)
    flat = (shapely.get_dimensions(drawn) == 2) & (shapely.get_dimensions(shapes) < 2)
    if flat.any():
        fate = "left out" if areas else "taken for a line or a point"
        features = features.warned(
            f"a polygon of {_listed(features.numbers[flat])} has no area, and is {fate}"
        )
        shapes[flat & areas] = None
    return replace(features, shapes=shapes).in_parts()


def _listed(numbers: np.ndarray) -> str:
    first, *rest = np.unique(numbers).tolist()
    more = f" and {len(rest) - 4:,} more" * (len(rest) > 4)
    return f"feature{'s' * bool(rest)} {', '.join(map(str, [first, *rest[:4]]))}{more}"


def _in_area(features: Features, area: Area) -> Features:
    crs, shapes = features.crs or area.crs, features.shapes.copy()
    if in_degrees(crs) and (np.abs(shapely.get_coordinates(shapes)) > (540, 90.001)).any():
        raise InputError(
            "its coordinates are taken for longitude, then latitude, in degrees, and are out of range: "
            "give its `crs`, or convert it with `ogr2ogr -t_srs EPSG:4326`"
        )
    dimensions = shapely.get_dimensions(shapes)
    if not same(crs, area.crs):
        shapes[dimensions == 2] = _with_common_corners(shapes[dimensions == 2])
    if dimensions.any():
        shapes[dimensions > 0] = reprojected(shapes[dimensions > 0], crs, area)
    points = try_convert(shapely.get_coordinates(shapes[dimensions == 0]), crs, area.crs, area.centre[0])
    shapes[dimensions == 0] = np.where(
        np.isnan(points[:, 0]), None, shapely.points(np.nan_to_num(points))
    )
    parts, owners = parts_of(shapes)
    # Cutting a polygon may leave a line or a point of it, which is no road or target.
    whole = shapely.get_dimensions(parts) == dimensions[owners]
    near = features.taken(parts[whole], owners[whole])
    return replace(near, crs=area.crs, far=tuple(np.setdiff1d(features.numbers, near.numbers).tolist()))


def _with_common_corners(polygons: np.ndarray) -> np.ndarray:
    """With a vertex wherever a neighbour has one on its edge, so that no slit opens as edges bend."""
    if len(polygons) < 2:
        return polygons
    reach = _ON_EDGE * np.ptp(np.reshape(shapely.total_bounds(polygons), (2, 2)), axis=0).max()
    corners = shapely.points(np.unique(shapely.get_coordinates(polygons), axis=0))
    outlines = shapely.boundary(polygons)
    owners, near = shapely.STRtree(corners).query(outlines, "dwithin", reach)
    own = shapely.get_num_geometries(shapely.extract_unique_points(polygons))
    for index in np.flatnonzero(np.bincount(owners, minlength=len(polygons)) > own):
        mine = corners[near[slice(*np.searchsorted(owners, (index, index + 1)))]]
        others = shapely.difference(
            shapely.multipoints(mine), shapely.extract_unique_points(polygons[index])
        )
        polygons[index] = shapely.make_valid(
            shapely.snap(polygons[index], others, reach), method="structure"
        )
    return polygons
