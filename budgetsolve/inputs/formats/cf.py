"""What the CF conventions say of a variable's attributes: packing, no-data, axes and projections."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from budgetsolve.errors import InputError
from budgetsolve.inputs.components import UNNAMED, component_named, frame_named
from budgetsolve.inputs.crs import pyproj
from budgetsolve.inputs.formats.cf_time import is_dated
from budgetsolve.inputs.formats.names import axis_of
from budgetsolve.inputs.raster import Component
from budgetsolve.inputs.units import size_in

Attributes = Mapping[str, Any]

_DEGREES = [re.compile(rf"degrees?[ _]?{way}", re.IGNORECASE) for way in ("e(ast)?", "n(orth)?")]
_LONLAT_NAMES = [
    re.compile(rf"(nav_|x|[tu])?{name}(_\w+)?") for name in ("lon(g|gitude)?", "lat(itude)?")
]
_STANDARD_NAMES = {
    **dict.fromkeys(("projection_x_coordinate", "longitude", "grid_longitude"), 0),
    **dict.fromkeys(("projection_y_coordinate", "latitude", "grid_latitude"), 1),
    **dict.fromkeys(("depth", "height", "altitude"), 2),
}
_OTHER_NAMES = {"rlon": 0, "rlat": 1, "depth": 2, "height": 2, "altitude": 2}
_DEFINITIONS = "crs_wkt spatial_ref esri_pe_string epsg_code proj4 proj4_params proj4_string proj4text"
# What the netCDF library leaves where nothing was written. Bytes have no value to spare.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_DEFAULT_FILLS |= {"i8": -9223372036854775806, "u8": 18446744073709551614}
_UNWRITTEN = 9.9e36
# What converters from GRIB call its flag for components along the grid.
_GRID_FLAG = re.compile(
    r"uvRelativeToGrid$|VectorComponentFlag$|(resolutionAndComponentFlags|ResCompFlag)$", re.IGNORECASE
)
_ALONG_GRID_BIT = 8


def text_of(attributes: Attributes, key: str) -> str:
    value = attributes.get(key, "")
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def _numbers(attributes: Attributes, key: str) -> np.ndarray:
    given = np.ravel(attributes.get(key, []))
    if given.dtype.kind in "iuf":
        return given
    try:  # some writers give numbers as text
        return np.array(re.split(r"[,\s]+", " ".join(given.astype(str)).strip().rstrip("f")), float)
    except ValueError:
        return np.zeros(0)


def unpacked(stored: np.ndarray, attributes: Attributes, default_fill: bool = True) -> np.ndarray:
    """A variable's values, with NaN for those that section 2.5.1 calls missing."""
    stored = np.asarray(stored)
    if stored.dtype.kind not in "iuf":
        return stored
    kind = stored.dtype
    fills = [*_numbers(attributes, "_FillValue"), *_numbers(attributes, "missing_value")]
    if default_fill and "_FillValue" not in attributes and kind.str[1:] in _DEFAULT_FILLS:
        fills.append(_DEFAULT_FILLS[kind.str[1:]])
    with np.errstate(over="ignore"):
        missing = np.isin(stored, np.array(fills, kind if kind.kind == "f" else None))
    if default_fill and kind.kind == "f":
        missing |= stored > _UNWRITTEN
    unsigned = kind.kind == "i" and text_of(attributes, "_Unsigned").lower() == "true"
    raw = stored.astype(f"u{kind.itemsize}") if unsigned else stored
    scale, offset = (
        [*_numbers(attributes, "scale_factor"), 1][0],
        [*_numbers(attributes, "add_offset"), 0][0],
    )
    values = raw.astype(float) * float(scale) + float(offset)

    ends = _numbers(attributes, "valid_range")
    limits = (
        [ends[:1], ends[1:]]
        if len(ends) == 2
        else [_numbers(attributes, f"valid_{k}") for k in ("min", "max")]
    )
    for limit, beyond in zip(limits, (np.less, np.greater), strict=True):
        if len(limit) and limit.dtype.kind == "f" and kind.kind != "f":
            missing |= beyond(values, limit[0])  # a limit of the unpacked type is in unpacked units
        elif len(limit):
            missing |= beyond(
                raw, limit[:1].astype(raw.dtype if unsigned or kind.kind == "f" else limit.dtype)
            )
    return np.where(missing, np.nan, values)


def axis_named(name: str, attributes: Attributes) -> int | None:
    """Which of x, y and z a dimension is."""
    units = text_of(attributes, "units")
    if is_dated(units):
        return None
    clues = (
        axis_of(name),
        _STANDARD_NAMES.get(text_of(attributes, "standard_name")),
        next((axis for axis, pattern in enumerate(_DEGREES) if pattern.fullmatch(units)), None),
        {"X": 0, "Y": 1, "Z": 2}.get(text_of(attributes, "axis").upper()),
        2 if "positive" in attributes else _OTHER_NAMES.get(name.lower()),
    )
    return next((clue for clue in clues if clue is not None), None)


def is_lonlat(axis: int, name: str, attributes: Attributes) -> bool:
    """Whether a variable holds true longitudes (axis 0) or latitudes (axis 1)."""
    standard = text_of(attributes, "standard_name")
    if standard.startswith(("grid_", "projection_")) or metres_in(attributes):
        return False
    by_units = _DEGREES[axis].fullmatch(text_of(attributes, "units"))
    by_name = _LONLAT_NAMES[axis].fullmatch(name.lower()) or name.lower() == ("lng", "lat")[axis]
    return bool(by_units or by_name or standard == ("longitude", "latitude")[axis])


def metres_in(attributes: Attributes) -> float | None:
    """The metres in a coordinate's unit, if it is a length: `km`, `Kilometres` or `100 km`."""
    units = text_of(attributes, "units")
    return None if units.lower().startswith("deg") else size_in(units, "m")


def system_of(mapping: Attributes, axis_unit: float | None) -> str:
    """The coordinate system that a grid mapping variable defines."""
    for key in _DEFINITIONS.split():
        if text := text_of(mapping, key):
            return text
    given = {
        key: value.tolist() if hasattr(value, "tolist") else value for key, value in mapping.items()
    }
    for key in ("false_easting", "false_northing"):  # which are in the unit of the axes
        given[key] = float(given.get(key, 0)) * (axis_unit or 1)
    if 0 < given.get("earth_radius", 0) < 1e4:
        given["earth_radius"] *= 1000  # older THREDDS servers give kilometres
    name = text_of(mapping, "grid_mapping_name")
    try:
        return str(pyproj().CRS.from_cf(given).to_wkt())
    except KeyError as error:
        raise InputError(f"its grid mapping {name!r} lacks {error}: give its `crs`") from None
    except (pyproj().exceptions.CRSError, ValueError, TypeError):
        raise InputError(f"its grid mapping {name!r} is not understood: give its `crs`") from None


def description_of(attributes: Attributes) -> str:
    return text_of(attributes, "long_name") or text_of(attributes, "description")


def component_of(attributes: Attributes, *around: Attributes) -> Component | None:
    """What a variable says of being a vector's part, with its grid mapping and its file `around` it.

    Converters name every wind of a GRIB file `eastward`, so for those only GRIB's own flag counts.
    """
    part = component_named(text_of(attributes, "standard_name"), description_of(attributes))
    part = part or UNNAMED
    for holder in (attributes, *around):
        for key in holder:
            if (found := _GRID_FLAG.search(key)) and (flag := text_of(holder, key).lower()):
                number = int(float(flag)) if re.fullmatch(r"\d{1,3}(\.0)?", flag) else None
                if number is None:
                    along_grid = flag.startswith(("grid", "true"))
                else:
                    along_grid = bool(number & _ALONG_GRID_BIT if found[1] else number)
                return replace(part, frame="grid" if along_grid else "compass", upright=True)
    if text_of(attributes, "GRIB_gridType"):
        return replace(part, frame=None, upright=True)
    frame = (
        frame_named(description_of(attributes))
        or part.frame
        or frame_named(text_of(attributes, "comment"))
    )
    return None if part is UNNAMED and frame is None else replace(part, frame=frame)
