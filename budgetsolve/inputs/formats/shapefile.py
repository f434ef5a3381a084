"""What GDAL passes over in a shapefile: records that it cannot read, and text in no known encoding."""

import codecs
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from budgetsolve.errors import InputError
from budgetsolve.inputs.formats.sidecars import sidecar

BYTES_AS_TEXT = "ISO-8859-1"
_SHX_HEADER = 100
_NULL_WORDS = 2  # the length in the index of a record that has no shape
_ROWS, _LANGUAGE = slice(4, 8), slice(29, 30)  # in the header of the .dbf
_DEFAULT_LANGUAGE = b"\x57"  # which many writers put there whatever the text is


def require_whole(shp: Path, numbers: np.ndarray, missing: np.ndarray) -> None:
    """Refuse a shape that the index has and GDAL did not give. `numbers` are those read, from 1."""
    shx, dbf = sidecar(shp, ".shx"), sidecar(shp, ".dbf")
    assert shx is not None
    index = shx.read_bytes()[_SHX_HEADER:]
    lengths = np.frombuffer(index, ">i4", len(index) // 8 * 2)[1::2]
    if dbf and (rows := int.from_bytes(_header(dbf)[_ROWS], "little")) < len(lengths):
        raise InputError(f"its .dbf has no row for feature {rows + 1}; the files do not belong together")
    for number in numbers[missing]:
        if number > len(lengths) or lengths[number - 1] != _NULL_WORDS:
            raise InputError(f"feature {number} cannot be read: the file is damaged or cut short")


def decoded(
    shp: Path, columns: Mapping[str, Mapping[int, Any]], recoded: bool
) -> tuple[Mapping[str, Mapping[int, Any]], str]:
    """The attributes, and what was guessed. If GDAL has not `recoded` them, each letter is a byte."""
    dbf = sidecar(shp, ".dbf")
    language = _header(dbf)[_LANGUAGE] if dbf else b""
    if recoded and (sidecar(shp, ".cpg") or language != _DEFAULT_LANGUAGE):
        return columns, ""
    cells = chain(columns, *(column.values() for column in columns.values()))
    texts = {cell for cell in cells if isinstance(cell, str) and not cell.isascii()}
    if not texts:
        return columns, ""
    try:  # a field's width may have cut its last letter in two
        read = {text: codecs.utf_8_decode(text.encode(BYTES_AS_TEXT))[0] for text in texts}
        encoding = "UTF-8"
    except UnicodeError:
        read = {}
    if not read or all(text.isascii() for text in read.values()):
        read = {text: text.encode(BYTES_AS_TEXT).decode("cp1252", "replace") for text in texts}
        encoding = "Windows-1252"
    stated = recoded and encoding != "UTF-8"
    guess = f"its text is taken for {encoding}; a .cpg file beside it should name the encoding"
    mended = {
        read.get(name, name): {number: read.get(it, it) for number, it in cells.items()}
        for name, cells in columns.items()
    }
    return mended, "" if stated else guess


def _header(dbf: Path) -> bytes:
    with dbf.open("rb") as file:
        return file.read(_LANGUAGE.stop)
