"""ESRI ASCII grids."""

import re
from pathlib import Path

import numpy as np

from budgetsolve.config.text import read_text
from budgetsolve.errors import InputError
from budgetsolve.inputs.raster import Sheet

_KEYS = "ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|dx|dy|nodata_value"
_HEADER_LINE = re.compile(rf"\s*({_KEYS})[ \t]+(\S+)", re.IGNORECASE)


def is_esri_grid(text: str) -> bool:
    return _HEADER_LINE.match(text) is not None


def parse_esri_grid(text: str, path: Path) -> Sheet:
    text = text.replace(",", ".")  # ArcGIS writes the decimal mark of the machine's locale
    header: dict[str, float] = {}
    position = 0
    while line := _HEADER_LINE.match(text, position):
        header[line[1].lower()], position = float(line[2]), line.end()
    columns, rows = _required(header, "ncols"), _required(header, "nrows")
    values = np.array(text[position:].split(), float)
    if min(columns, rows) < 1 or columns % 1 or rows % 1 or values.size != columns * rows:
        raise InputError(f"its header promises {columns:g} x {rows:g} values, but {values.size} follow")
    values = values.reshape(int(rows), int(columns))
    if "nodata_value" in header:
        # The header and the body are often printed with different numbers of digits.
        values[np.isclose(values, header["nodata_value"], rtol=1e-6, atol=0)] = np.nan
    projections = [path.with_suffix(suffix) for suffix in (".prj", ".PRJ")]
    companions = tuple(projection for projection in projections if projection.is_file())[:1]
    return Sheet(
        values.shape,
        values.__getitem__,
        (_centres(header, "x", int(columns)), _centres(header, "y", int(rows))[::-1]),
        crs=read_text(companions[0]) if companions else None,
        picture=True,
        companions=companions,
    )


def _centres(header: dict[str, float], axis: str, count: int) -> np.ndarray:
    size = _required(header, f"d{axis}" if f"d{axis}" in header else "cellsize")
    if not size > 0:
        raise InputError("its cell size must be above 0")
    first = header.get(f"{axis}llcenter")
    if first is None:
        first = _required(header, f"{axis}llcorner") + size / 2
    return first + size * np.arange(count)


def _required(header: dict[str, float], key: str) -> float:
    if key not in header:
        raise InputError(f"its header has no `{key}`")
    return header[key]
