"""Any raster file, as a field of a problem."""

import importlib
import re
from dataclasses import replace

import numpy as np

from budgetsolve.errors import InputError
from budgetsolve.inputs.align import align, frame_of, in_system
from budgetsolve.inputs.crs import canonical, in_degrees
from budgetsolve.inputs.formats.grib.messages import START
from budgetsolve.inputs.formats.sidecars import placing_sidecar, sidecar
from budgetsolve.inputs.raster import Area, Bounds, Frame, Raster, Sheet
from budgetsolve.inputs.source import Source, reading
from budgetsolve.inputs.units import is_known, size_in
from budgetsolve.inputs.window import Reader, read_window

_PICTURES = ".png .jpg .jpeg .pgm .ppm .pbm .pnm .bmp .gif .webp"
_TEXT = ".csv .tsv .txt .xyz .dat .asc"
_GDAL_TEXT = re.compile(
    rb"DSAA|(!.*\n\s*)*@.*GRID|#GRID|.*begin_of_head", re.IGNORECASE
)  # Surfer, ZMap, GXF, ISG

# The suffixes, the reader's module and function, and the keys with which it picks one raster of many.
_READERS = (
    (".yaml .yml", "rosmap", "open_map", ()),
    (".npy", "formats.arrays", "open_npy", ()),
    (".npz", "formats.arrays", "open_npz", ("variable",)),
    (".h5 .hdf5 .hdf .he5", "formats.arrays", "open_hdf5", ("variable",)),
    (_TEXT, "formats.text", "open_table", ("variable",)),
    (".nc .nc3 .nc4 .cdf .netcdf", "formats.netcdf", "open_netcdf", ("variable", "select")),
    (_PICTURES, "formats.images", "open_image", ()),
)
_GDAL = ("", "formats.gdal", "open_gdal", ("band", "variable", "select"))
_GRIB = ("", "formats.grib.reader", "open_grib", _GDAL[3])
_GRIB_SUFFIXES = ".grib .grb .grib1 .grb1 .grib2 .grb2 .gb2"


def describe(source: Source, crs: str | None = None) -> Frame | None:
    """A raster's own domain and grid, in `crs` if one is given. None if nothing places it."""
    with reading(source.path):
        sheet = _placed(_open(source), source, source.extent)
        return None if sheet.coordinates is None else frame_of(sheet, crs)


def load(source: Source, area: Area) -> Raster:
    """The part of a raster that covers an area, in the area's coordinates. In 3-D it may be a plane."""
    return aligned(sheet_of(source, area), source, area, read_window)


def sheet_of(source: Source, area: Area) -> Sheet:
    """A raster that is placed and ready to be read, in the user's units."""
    with reading(source.path):
        source = replace(source, ndim=len(area.bounds))
        sheet = _open(source)
        if len(sheet.shape) != source.ndim and (len(sheet.shape), source.ndim) != (2, 3):
            raise InputError(f"it has the shape {sheet.shape}, but the domain is {source.ndim}-D")
        sheet = _placed(sheet, source, source.extent or area.bounds[: len(sheet.shape)])
        notes = [f"{source.path.name}: {note}" for note in _unit_warnings(sheet, source, area)]
        sheet = _unpacked(in_system(sheet, area.crs), source)
    return replace(sheet, warnings=(*sheet.warnings, *notes))


def aligned(sheet: Sheet, source: Source, area: Area, read: Reader) -> Raster:
    """`load`, for what `sheet_of` gave."""
    with reading(source.path):
        own = Area(area.bounds[: len(sheet.shape)], area.crs)
        raster = align(sheet, own, replace(source, ndim=len(area.bounds)), read)
    return replace(
        raster,
        units=sheet.units if source.scale is None else None,
        files=(source.path, *sheet.companions),
        warnings=(*sheet.warnings, *(f"{source.path.name}: {note}" for note in raster.warnings)),
    )


def _reader(source: Source) -> tuple[str, str, str, tuple[str, ...]]:
    suffix = source.path.suffix.lower()
    if _is_for_gdal(source):
        return _GDAL
    if listed := next((row for row in _READERS if suffix in row[0].split()), None):
        return listed
    with source.path.open("rb") as file:
        return _GRIB if suffix in _GRIB_SUFFIXES.split() or START.search(file.read(1024)) else _GDAL


def reader_of(source: Source) -> str:
    """The name of the function that opens a file."""
    return _reader(source)[2]


def _open(source: Source) -> Sheet:
    _, module, function, keys = _reader(source)
    for key in ("variable", "select", "band"):
        if getattr(source, key) and key not in keys:
            advice = f": use `{keys[0]}`" if keys else ""
            raise InputError(f"`{key}` does not apply to this kind of file{advice}")
    sheet: Sheet = getattr(importlib.import_module(f"budgetsolve.inputs.{module}"), function)(source)
    if not 1 <= len(sheet.shape) <= 3 or min(sheet.shape) < 2:
        raise InputError(f"a raster needs 1 to 3 axes of 2 samples or more, not the shape {sheet.shape}")
    if sheet.coordinates is None and source.extent is None and (world := placing_sidecar(source.path)):
        raise InputError(f"{world.name} seems to place it, but cannot be used: give its `extent`")
    crs = source.crs or sheet.crs
    return replace(sheet, crs=canonical(crs) if crs else None)


def _is_for_gdal(source: Source) -> bool:
    """Whether a file with the suffix of a picture or of plain text has a place that GDAL knows."""
    path, suffix = source.path, source.path.suffix.lower()
    if suffix in _PICTURES.split():
        return placing_sidecar(path) is not None
    if suffix not in _TEXT.split():
        return False
    with path.open("rb") as file:
        head = file.read(1024)
    # ENVI and its kin keep a header beside raw numbers, which are no text.
    raw = suffix == ".dat" or b"\0" in head
    return bool(_GDAL_TEXT.match(head)) or (raw and sidecar(path, ".hdr") is not None)


def _placed(sheet: Sheet, source: Source, extent: Bounds | None) -> Sheet:
    """Spread a raster over `extent`, unless it has coordinates that the user left alone."""
    if sheet.coordinates is not None and source.extent is None:
        if source.first_row or source.registration:
            raise InputError("it has coordinates, so `first_row` and `registration` need an `extent`")
        return sheet
    if extent is None:
        return sheet
    if len(extent) != len(sheet.shape) or not all(low < high for low, high in extent):
        raise InputError(f"`extent` must give [low, high] for each of its {len(sheet.shape)} axes")
    cells = source.registration == "cells" if source.registration else sheet.picture
    coordinates = []
    for (low, high), count in zip(extent, sheet.shape[::-1], strict=True):
        inset = (high - low) / count / 2 if cells else 0
        coordinates.append(np.linspace(low + inset, high - inset, count))
    if len(coordinates) > 1 and _top_first(sheet, source):
        coordinates[1] = coordinates[1][::-1]
    return replace(sheet, coordinates=tuple(coordinates), placement=None, axis_unit=None, on_earth=None)


def _top_first(sheet: Sheet, source: Source) -> bool:
    if source.first_row:
        return source.first_row == "top"
    if sheet.coordinates is not None and sheet.placement is None:
        return bool(sheet.coordinates[1][0] > sheet.coordinates[1][-1])
    return sheet.picture


def _unpacked(sheet: Sheet, source: Source) -> Sheet:
    """The same sheet, read in the user's units and with NaN for all that is not finite."""

    def read(window: tuple[slice, ...]) -> np.ndarray:
        stored = np.asarray(sheet.read(window))
        if stored.dtype.kind not in "biuf":
            raise InputError(f"it holds {stored.dtype.name} values, not real numbers")
        with np.errstate(over="ignore", invalid="ignore"):
            values = stored.astype(float) * sheet.packing[0] + sheet.packing[1]
            values = values * (1 if source.scale is None else source.scale) + (source.offset or 0)
            if source.nodata is not None:
                # In single precision, so that -3.4e38 or -99.9 as typed matches what was stored.
                values[stored.astype(np.float32) == np.float32(source.nodata)] = np.nan
        values[np.isinf(values)] = np.nan
        return values

    return replace(sheet, read=read, on_earth=None)


def _unit_warnings(sheet: Sheet, source: Source, area: Area) -> list[str]:
    warnings = []
    for base, words in (("m", "metres"), ("m/s", "metres a second")) if source.scale is None else ():
        if (factor := size_in(sheet.units, base)) not in (None, 1):
            warnings.append(
                f"its values are in {sheet.units} and are used as they are; `scale: {factor:.6g}` makes "
                f"them {words}, and `scale: 1` keeps them"
            )
    if sheet.is_part and sheet.units and source.scale is None and not is_known(sheet.units):
        warnings.append(
            f"its unit, {sheet.units[:60]!r}, is not understood, and its values are used as they are; "
            "give the `scale` that makes them metres a second, or `scale: 1`"
        )
    if area.crs is None and in_degrees(sheet.crs):
        warnings.append(
            "it is in degrees, but the domain is a plane: for metres, name its axes lon and lat"
        )
    return warnings
