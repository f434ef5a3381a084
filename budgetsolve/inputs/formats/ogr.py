"""Shapefiles, GeoPackages and other vector files, through pyogrio.

pyogrio lets GDAL choose a driver by a file's contents, and some drivers are network clients. So a
file is opened only if it starts as its suffix says that it should.
"""

import re
import sqlite3
import warnings
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from budgetsolve.config.text import suggestion
from budgetsolve.errors import InputError
from budgetsolve.inputs.features import Features
from budgetsolve.inputs.formats import shapefile
from budgetsolve.inputs.formats.markup import check_markup
from budgetsolve.inputs.formats.names import listing
from budgetsolve.inputs.formats.sidecars import projection_beside, sidecar
from budgetsolve.inputs.mending import from_wkb
from budgetsolve.inputs.source import from_geo_extra

_XML = rb"(\xef\xbb\xbf)?\s*(?><\?.*?\?>\s*|<!--.*?-->\s*)*<(\w+:)?"
_STARTS = {
    ".shp": rb"\0\0\x27\x0a",
    ".gpkg": rb"SQLite format 3\0",
    ".fgb": rb"fgb\x03",
    ".kml": _XML + rb"kml\b",
    ".gpx": _XML + rb"gpx\b",
    ".gml": _XML + rb"FeatureCollection\b",
}
SUFFIXES = tuple(_STARTS)
_MARKUP = (".gpx", ".kml")
_OFFLINE = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
}
_HEAD = 4096


def holds_features(path: Path) -> bool:
    """Whether a GeoPackage has vector layers and no raster."""
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as file:
            kinds = {kind for (kind,) in file.execute("select data_type from gpkg_contents")}
    except sqlite3.Error:
        return False
    return "features" in kinds and not kinds & {"tiles", "2d-gridded-coverage"}


def read_ogr(path: Path, layer: str | None, most: int | None = None) -> Features:
    """A layer, or so many of its first features."""
    suffix = path.suffix.lower()
    pyogrio = from_geo_extra("pyogrio", f"reading {suffix} files")
    pyogrio.set_gdal_config_options(_OFFLINE)
    notes, name, is_shapefile = _vetted(path), str(path.absolute()), suffix == ".shp"
    options = {"WRITE_GFS": "NO"} if suffix == ".gml" else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        read = partial(
            pyogrio.raw.read, name, layer=_layer_of(pyogrio, name, layer),
            force_2d=True, max_features=most, datetime_as_string=True, return_fids=True, **options,
        )  # fmt: skip
        try:
            facts, ids, blobs, columns = read()
            recoded = facts["encoding"] != shapefile.BYTES_AS_TEXT
        except UnicodeDecodeError:
            if not is_shapefile:
                raise
            (facts, ids, blobs, columns), recoded = read(encoding=shapefile.BYTES_AS_TEXT), False
    shapes, crs = from_wkb(blobs), facts["crs"]
    if crs and re.search(r"Undefined (Cartesian|geographic) SRS", crs, re.IGNORECASE):
        crs = None  # how a GeoPackage says that it has none
    numbers = 1 + (ids if is_shapefile else np.arange(len(shapes)))
    features = Features(
        shapes,
        numbers,
        {name: _by_number(numbers, it) for name, it in zip(facts["fields"], columns, strict=True)},
        crs,
        (path,),
        warnings=tuple(notes),
        geodesic=suffix in _MARKUP,
    )
    return _of_shapefile(path, features, recoded) if is_shapefile else features


def _by_number(numbers: np.ndarray, column: np.ndarray) -> dict[int, Any]:
    cells = zip(numbers.tolist(), column.tolist(), strict=True)
    return {number: cell for number, cell in cells if cell is not None}


def _of_shapefile(path: Path, features: Features, recoded: bool) -> Features:
    shapefile.require_whole(path, features.numbers, shapely.is_missing(features.shapes))
    attributes, doubt = shapefile.decoded(path, features.attributes, recoded)
    features = replace(features, attributes=attributes, encoding_doubt=doubt)
    beside = filter(None, (sidecar(path, ending) for ending in (".shx", ".dbf", ".prj", ".cpg")))
    crs = features.crs or projection_beside(path)[0]
    return replace(features, crs=crs, files=(path, *beside))


def _vetted(path: Path) -> list[str]:
    """Refuse what GDAL should not open. Gives any warnings."""
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        _require_start(suffix, file.read(_HEAD))
    if suffix == ".shp" and sidecar(path, ".shx") is None:
        raise InputError("its .shx file is missing: a shapefile is a .shp, a .shx, a .dbf and a .prj")
    if suffix not in _MARKUP:
        return []
    with path.open("rb") as file:
        return check_markup(file)


def _require_start(suffix: str, head: bytes) -> None:
    if not re.match(_STARTS[suffix], head, re.DOTALL) or re.search(rb"<OGR|WFS_Capabilities", head):
        raise InputError(f"it is not a {suffix} file, whatever its name says")


def _layer_of(pyogrio: Any, name: str, wanted: str | None) -> str:
    layers = [layer for layer, kind in pyogrio.list_layers(name) if kind is not None]
    likely = layers
    if wanted is None and len(layers) > 1:  # a GPX file has five, most of them empty
        counts = {it: pyogrio.read_info(name, it, force_feature_count=True)["features"] for it in layers}
        likely = [it for it in layers if counts[it] and it not in ("route_points", "track_points")]
    if not likely:
        raise InputError("it holds no shapes")
    if wanted is None and len(likely) > 1:
        raise InputError(f"say which `layer` to read; it holds {listing(likely)}")
    if wanted is not None and wanted not in layers:
        raise InputError(f"it has no layer `{wanted}`{suggestion(wanted, layers)}")
    return wanted or likely[0]
