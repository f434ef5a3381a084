"""GeoTIFF and GDAL's other file formats, through rasterio.

Some GDAL drivers are network clients, and some files only point to others. So a file is opened
with the drivers that read local data alone, and so is every file that it points to.
"""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from budgetsolve.errors import InputError
from budgetsolve.inputs.formats.bands import Band, choose_band
from budgetsolve.inputs.formats.names import listing
from budgetsolve.inputs.formats.sidecars import projection_beside
from budgetsolve.inputs.raster import Sheet, placed_by_transform
from budgetsolve.inputs.source import Source, from_geo_extra, local_file

_LOCAL_DRIVERS = (
    "GTiff HFA AAIGrid AIG GRASSASCIIGrid EHdr ENVI GPKG GRIB netCDF BAG DTED SRTMHGT USGSDEM GSAG GSBG "
    "GS7BG SAGA RST RRASTER PCRaster ILWIS XYZ ZMap GXF BT HF2 SIGDEM Terragen NWT_GRD GTX ISG NITF "
    "JP2OpenJPEG PNG JPEG GIF BMP PNM WEBP"
)
_OFFLINE = {"CPL_VSIL_CURL_ALLOWED_FILENAME": "none", "GDAL_VRT_ENABLE_PYTHON": "NO"}
_AS_STORED = {"GRIB_NORMALIZE_UNITS": "NO"}  # or kelvins would come as degrees Celsius
_DEEPEST_MOSAIC = 8


def open_gdal(source: Source) -> Sheet:
    files = vetted(source.path)
    with opened(source.path) as dataset:
        if not dataset.count and dataset.subdatasets:
            names = (name.rpartition(":")[2] for name in dataset.subdatasets)
            raise InputError(
                f"it holds several rasters ({listing(names)}): extract one with gdal_translate"
            )
        chosen = choose_band(_bands(dataset, source.band), source)
        band = chosen.number
        crs = dataset.crs.to_wkt() if dataset.crs else None
        if not crs and not source.crs:
            crs, beside = projection_beside(source.path)
            files += beside
        files += [Path(name) for name in dataset.files if Path(name).is_file()]

        def read(window: tuple[slice, ...]) -> np.ndarray:
            bands = [pick["band"] for pick in source.steps[window[0]]] if source.steps else band
            with opened(source.path) as again:
                spans = tuple((part.start, part.stop) for part in window[-2:])
                stored = again.read(bands, window=spans, masked=True)
            return np.where(np.ma.getmaskarray(stored), np.nan, stored.data)

        sheet = Sheet(
            dataset.shape,
            read,
            crs=crs,
            component=chosen.component,
            packing=(dataset.scales[band - 1], dataset.offsets[band - 1]),
            units=dataset.units[band - 1] or chosen.units,
            name=chosen.fact("name"),
            description=chosen.description,
            picture=True,
            companions=tuple(sorted(set(files) - {source.path})),
        )
        return _placed(sheet, dataset, source)


def bands_in(path: Path) -> list[Band]:
    vetted(path)
    with opened(path) as dataset:
        return _bands(dataset)


def _bands(dataset: Any, asked: int | None = None) -> list[Band]:
    """An alpha band is one only if it is asked for by its number."""
    columns = zip(
        dataset.colorinterp, dataset.descriptions, dataset.scales, dataset.offsets, strict=True
    )
    return [
        Band(number, dataset.tags(number), label, (scale, offset))
        for number, (colour, label, scale, offset) in enumerate(columns, 1)
        if colour.name != "alpha" or number == asked
    ]


@contextmanager
def opened_grib(messages: bytes) -> Iterator[Any]:
    """None if GDAL cannot read them."""
    rasterio = from_geo_extra("rasterio", "reading GRIB")
    with rasterio.Env(**_AS_STORED), rasterio.MemoryFile(messages) as file, ExitStack() as stack:
        dataset = None
        with suppress(rasterio.errors.RasterioError), warnings.catch_warnings(action="ignore"):
            dataset = stack.enter_context(file.open(driver="GRIB"))
        yield dataset


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    rasterio = from_geo_extra("rasterio", f"reading {path.suffix or 'such'} files")
    drivers = ["VRT"] if _is_mosaic(path) else _LOCAL_DRIVERS.split()
    with rasterio.Env(**_OFFLINE, **_AS_STORED), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.io.DatasetReader(str(path.absolute()), driver=drivers) as dataset:
            yield dataset


def _is_mosaic(path: Path) -> bool:
    with path.open("rb") as file:
        return b"<VRTDataset" in file.read(1024)


def vetted(path: Path, depth: int = 0) -> list[Path]:
    """The files that GDAL would open on this one's word, each checked to be local data."""
    if depth > _DEEPEST_MOSAIC:
        raise InputError("its sources refer to each other, or are nested too deeply")
    sidecars = (Path(f"{path}{suffix}") for suffix in (".msk", ".MSK", ".ovr", ".OVR"))
    named = {sidecar for sidecar in sidecars if sidecar.is_file()}
    if _is_mosaic(path):
        named |= set(_mosaic_sources(path))
    files = []
    for other in sorted(named):
        files += vetted(other, depth + 1)
        with opened(other) as dataset:
            if "OVERVIEW_FILE" in map(str.upper, dataset.tags(ns="OVERVIEWS")):
                raise InputError(
                    f"{other.name} keeps overviews elsewhere: convert it with gdal_translate"
                )
            files.append(other)
    return files


def _mosaic_sources(path: Path) -> Iterator[Path]:
    for element in ElementTree.parse(path).iter():
        tag = element.tag.rpartition("}")[2].lower()
        attributes = {key.lower(): value for key, value in element.attrib.items()}
        if "sourcefilename" in attributes or (tag == "vrtdataset" and "subclass" in attributes):
            raise InputError("only a plain mosaic is read as VRT: convert this one with gdal_translate")
        if tag == "sourcefilename":
            folder = Path.cwd() if attributes.get("relativetovrt", "0") == "0" else path.parent
            yield local_file(folder, element.text or "")


def _placed(sheet: Sheet, dataset: Any, source: Source) -> Sheet:
    """The transform gives corners, for pixel-is-point files too."""
    # The PNM driver leaves the transform unset, rather than the identity, when it has none.
    if dataset.transform.is_identity or (dataset.driver == "PNM" and len(dataset.files) == 1):
        if source.extent is None and (dataset.gcps[0] or dataset.rpcs or dataset.tags(ns="GEOLOCATION")):
            raise InputError("it is placed by control points: rectify it with gdalwarp first")
        return sheet
    return placed_by_transform(sheet, np.reshape(tuple(dataset.transform)[:6], (2, 3)))
