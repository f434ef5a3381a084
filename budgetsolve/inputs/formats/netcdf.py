"""netCDF 3 and 4, through xarray, which unpacks values and masks those that are missing."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from budgetsolve.errors import InputError
from budgetsolve.inputs.formats.names import axis_of, choose, crs_of, listing
from budgetsolve.inputs.raster import LONLAT, Sheet
from budgetsolve.inputs.source import Source, from_geo_extra

_EAST = re.compile(r"degrees?_?e(ast)?", re.IGNORECASE)
_NORTH = re.compile(r"degrees?_?n(orth)?", re.IGNORECASE)
_STANDARD_NAMES = {
    "projection_x_coordinate": 0,
    "longitude": 0,
    "projection_y_coordinate": 1,
    "latitude": 1,
}
_UNWRITTEN = 9.9e36  # the library's default fill, which xarray masks only if an attribute repeats it


def open_netcdf(source: Source) -> Sheet:
    with _variable(source) as (dataset, array):
        dimensions = array.dims[::-1]
        placed = all(name in array.coords for name in dimensions)
        if (
            not placed
            and source.extent is None
            and any(along.ndim > 1 for along in array.coords.values())
        ):
            raise InputError("its grid is curvilinear: regrid it, or give its `extent`")
        crs = _crs(dataset, array) if dimensions else None
        # A projection is defined in metres even where the file counts kilometres.
        coordinates = tuple(
            array[name].values.astype(float)
            * (1000 if crs and array[name].attrs.get("units") == "km" else 1)
            for name in dimensions
        )

        def read(window: tuple[slice, ...]) -> np.ndarray:
            with _variable(source) as (_, again):
                values = again[window].values
            return np.where(values > _UNWRITTEN, np.nan, values) if values.dtype.kind == "f" else values

        units = array.attrs.get("units")
        return Sheet(array.shape, read, coordinates if placed else None, crs, units=units and str(units))


@contextmanager
def _variable(source: Source) -> Iterator[tuple[Any, Any]]:
    """The dataset, and the chosen variable with only its axes left, in the order z, y, x."""
    xarray = from_geo_extra("xarray", "reading netCDF")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from_geo_extra("netCDF4", "reading netCDF")
        options = {"engine": "netcdf4", "decode_times": False, "decode_timedelta": False}
        with xarray.open_dataset(source.path.absolute(), **options) as dataset:
            bounds = {along.attrs.get("bounds") for along in dataset.coords.values()}
            likely = [
                name for name, data in dataset.data_vars.items() if data.ndim and name not in bounds
            ]
            array = dataset[choose(source.variable, list(dataset.data_vars), likely)]
            for dimension, wanted in source.select.items():
                if dimension not in array.dims:
                    raise InputError(
                        f"`select` names {dimension!r}; the dimensions are {listing(array.dims)}"
                    )
                array = array.isel({dimension: _position(array[dimension], wanted)})
            yield dataset, _spatial(array.squeeze())


def _axis(along: Any) -> int | None:
    units = str(along.attrs.get("units", ""))
    clues = (
        axis_of(str(along.name)),
        _STANDARD_NAMES.get(along.attrs.get("standard_name")),
        0 if _EAST.fullmatch(units) else 1 if _NORTH.fullmatch(units) else None,
        {"X": 0, "Y": 1}.get(along.attrs.get("axis")),
    )
    return next((clue for clue in clues if clue is not None), None)


def _spatial(array: Any) -> Any:
    axes = {name: _axis(array[name]) for name in array.dims}
    unknown = [name for name, axis in axes.items() if axis is None]
    if len(unknown) == array.ndim <= 2:
        return array
    if unknown:
        name = unknown[0]
        labels = _labels(array[name])
        raise InputError(
            f"{array.name} also varies with {name} ({listing(labels)}): "
            f"choose one, as in `select: {{{name}: {labels[0]}}}`"
        )
    return array.transpose(*sorted(axes, key=lambda name: -(axes[name] or 0)))


def _labels(along: Any) -> list[str]:
    """A dimension's values as a user would type them."""
    if " since " in str(along.attrs.get("units", "")):
        cftime = from_geo_extra("cftime", "reading netCDF")
        try:
            dates = cftime.num2date(
                along.values, along.attrs["units"], along.attrs.get("calendar", "standard")
            )
            return [date.isoformat().removesuffix("T00:00:00") for date in dates]
        except ValueError:
            pass  # months and years have no fixed length, so they stay numbers
    if along.dtype.kind == "f":
        return [f"{value:.7g}" for value in along.values]
    return [value.decode() if isinstance(value, bytes) else str(value) for value in along.values]


def _position(along: Any, wanted: float | str) -> int:
    """Where a value, a date or "#position" is along a dimension."""
    labels, text = _labels(along), str(wanted)
    dated = " since " in str(along.attrs.get("units", ""))
    matches = [index for index, label in enumerate(labels) if label == text]
    if not matches and isinstance(wanted, str) and dated:
        moment = text.replace(" ", "T").removesuffix("Z").removesuffix("+00:00")
        full = (label if "T" in label else f"{label}T00:00:00" for label in labels)
        matches = [index for index, label in enumerate(full) if label.startswith(moment)]
    if not isinstance(wanted, str) and along.dtype.kind in "iuf":
        matches = list(np.flatnonzero(np.abs(along.values - wanted) <= _tolerance(along.values)))
        if not matches and dated and float(wanted).is_integer():
            text = f"#{int(wanted)}"  # nobody means hours since an epoch by `time: 0`
    if re.fullmatch(r"#-?\d+", text) and -len(labels) <= int(text[1:]) < len(labels):
        return int(text[1:])
    if len(matches) != 1:
        raise InputError(
            f"{along.name} has {len(matches) or 'no'} values that match {wanted!r}; it holds "
            f"{listing(labels)}. Give one of them, or a position such as '#0'"
        )
    return int(matches[0])


def _tolerance(values: np.ndarray) -> float:
    return 1e-3 * float(np.abs(np.diff(values.astype(float))).min()) if len(values) > 1 else 1e-3


def _crs(dataset: Any, array: Any) -> str | None:
    x = array[array.dims[-1]]
    if crs_of(str(x.name)) or _EAST.fullmatch(str(x.attrs.get("units", ""))):
        return LONLAT
    if x.attrs.get("standard_name") == "grid_longitude":
        raise InputError("its grid has a rotated pole: regrid it to longitude and latitude")
    mapping = dataset.variables.get(array.attrs.get("grid_mapping", "spatial_ref"))
    attributes = {} if mapping is None else mapping.attrs
    keys = ("crs_wkt", "spatial_ref", "epsg_code", "proj4", "proj4_params")
    return next((str(attributes[key]) for key in keys if key in attributes), None)
