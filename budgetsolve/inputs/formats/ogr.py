"""Shapefiles, GeoPackages and other vector files, through pyogrio.

pyogrio lets GDAL choose a driver by a file's contents, and some drivers are network clients. So a
file is opened only if it starts as its suffix says that it should.
"""

import re
import sqlite3
import warnings
import zipfile
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from budgetsolve.config.text import suggestion
from budgetsolve.errors import InputError
from budgetsolve.inputs.features import Features
from budgetsolve.inputs.formats.names import listing
from budgetsolve.inputs.formats.sidecars import projection_beside, sidecar
from budgetsolve.inputs.source import from_geo_extra

_XML = rb"(\xef\xbb\xbf)?\s*(<\?.*?\?>\s*|<!--.*?-->\s*)*<(\w+:)?"
_STARTS = {
    ".shp": rb"\0\0\x27\x0a",
    ".gpkg": rb"SQLite format 3\0",
    ".fgb": rb"fgb\x03",
    ".kml": _XML + rb"kml\b",
    ".gpx": _XML + rb"gpx\b",
    ".gml": _XML + rb"FeatureCollection\b",
}
SUFFIXES = (*_STARTS, ".zip")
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
    pyogrio = from_geo_extra("pyogrio", f"reading {path.suffix} files")
    pyogrio.set_gdal_config_options(_OFFLINE)
    name, files = _vetted(path, layer)
    options = {"WRITE_GFS": "NO"} if path.suffix.lower() == ".gml" else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        layer = _layer_of(pyogrio, name, layer)
        facts, _, shapes, columns = pyogrio.raw.read(
            name, layer=layer, force_2d=True, max_features=most, datetime_as_string=True, **options
        )
    crs = facts["crs"]
    if crs is None and path.suffix.lower() == ".shp":
        crs = projection_beside(path)[0]
    if crs and re.search(r"Undefined (Cartesian|geographic) SRS", crs, re.IGNORECASE):
        crs = None  # how a GeoPackage says that it has none
    return Features(
        shapely.from_wkb(shapes, on_invalid="fix"),
        1 + np.arange(len(shapes)),
        dict(zip(facts["fields"], columns, strict=True)),
        crs,
        files,
    )


def _vetted(path: Path, layer: str | None) -> tuple[str, tuple[Path, ...]]:
    """The name for GDAL to open, and the files that it will read."""
    suffix = path.suffix.lower()
    if suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            members = {
                Path(n).stem: n
                for n in archive.namelist()
                if re.search(r"(^|/)[^./][^/]*\.shp$", n, re.I)
            }
            member = members[_chosen(layer, list(members), list(members))]
            with archive.open(member) as file:
                _require_start(".shp", file.read(_HEAD))
        return f"/vsizip/{{{path.absolute()}}}/{member}", (path,)
    with path.open("rb") as file:
        _require_start(suffix, file.read(_HEAD))
    if suffix == ".shp" and sidecar(path, ".shx") is None:
        raise InputError("its .shx file is missing: a shapefile is a .shp, a .shx, a .dbf and a .prj")
    beside = (sidecar(path, ending) for ending in (".shx", ".dbf", ".prj", ".cpg") if suffix == ".shp")
    return str(path.absolute()), (path, *filter(None, beside))


def _require_start(suffix: str, head: bytes) -> None:
    if not re.match(_STARTS[suffix], head, re.DOTALL) or re.search(rb"<OGR|WFS_Capabilities", head):
        raise InputError(f"it is not a {suffix} file, whatever its name says")


def _layer_of(pyogrio: Any, name: str, wanted: str | None) -> str:
    layers = [layer for layer, kind in pyogrio.list_layers(name) if kind is not None]
    filled = layers
    if wanted is None and len(layers) > 1:  # a GPX file has five, most of them empty
        counts = {it: pyogrio.read_info(name, it, force_feature_count=True)["features"] for it in layers}
        filled = [it for it in layers if counts[it] and it not in ("route_points", "track_points")]
    return _chosen(wanted, layers, filled)


def _chosen(wanted: str | None, layers: list[str], likely: list[str]) -> str:
    if not likely:
        raise InputError("it holds no shapes")
    if wanted is None and len(likely) > 1:
        raise InputError(f"say which `layer` to read; it holds {listing(likely)}")
    if wanted is not None and wanted not in layers:
        raise InputError(f"it has no layer `{wanted}`{suggestion(wanted, layers)}")
    return wanted or likely[0]
