"""Where in a GRIB file each field lies. Only the lengths of the sections are read.

A message of GRIB 2 may hold several fields, each of which repeats only the sections that differ.
"""

import mmap
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from budgetsolve.errors import InputError

START = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)
_END = b"7777"
_EARLIER_BITMAP = 254
_LARGE, _LARGE_UNIT = 1 << 23, 120  # beyond 8 MB, ECMWF counts a message of GRIB 1 in units

# Sections for four points that all hold 0, by edition.
_NO_DATA = {
    1: bytes.fromhex(
        "000020 00ff00 0002 0002 000000 000000 80 0003e8 0003e8 03e8 03e8 40 00000000"
        "000010 08 0000 00000000 08 0000000000"
    ),
    2: bytes.fromhex(
        "00000015 05 00000004 0000 00000000 0000 0000 08 00  00000006 06 ff  00000009 07 00000000"
    ),
}
_SMALL_GRID = bytes.fromhex(
    "00000048 03 00 00000004 00 00 0000 06 00 00000000 00 00000000 00 00000000 00000002 00000002"
    "00000000 ffffffff 00000000 00000000 30 000f4240 000f4240 000f4240 000f4240 40"
)


class Field(NamedTuple):
    """One field, as the parts of the file that make a message of it alone."""

    edition: int
    indicator: bytes  # section 0, up to the length of the message in GRIB 2
    spans: tuple[tuple[int, int], ...]
    origin: bytes  # the identification section of GRIB 2
    product: bytes  # the section that says what it holds
    grid: bytes

    @property
    def size(self) -> int:
        return sum(stop - start for start, stop in self.spans)

    def message(self, path: Path) -> bytes:
        with path.open("rb") as file:
            body = b"".join(file.read(stop - file.seek(start)) for start, stop in self.spans)
        return self._framed(body) if self.edition == 2 else body

    def stub(self) -> bytes:
        """A message with the same description and next to no data, which is quick to open."""
        if self.edition == 2:
            return self._framed(self.origin + _SMALL_GRID + self.product + _NO_DATA[2])
        body = self.product[:7] + b"\x80" + self.product[8:] + _NO_DATA[1] + _END
        return b"GRIB" + (len(body) + 8).to_bytes(3) + b"\x01" + body

    def _framed(self, body: bytes) -> bytes:
        return self.indicator + (len(body) + 20).to_bytes(8) + body + _END


def fields_in(path: Path) -> list[Field]:
    """In the order of the file. What lies between messages, such as a bulletin's heading, is skipped."""
    fields: list[Field] = []
    if not path.stat().st_size:
        return fields
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        stop = 0
        while (start := data.find(b"GRIB", stop)) >= 0:
            stop = start + 4
            if START.match(data[start : start + 8]):
                try:
                    stop, found = (_of_edition_1 if data[start + 7] == 1 else _of_edition_2)(data, start)
                except (IndexError, KeyError, ValueError):
                    raise InputError(
                        f"it is cut short or damaged, in the message that starts at byte {start:,}: "
                        "fetch it again"
                    ) from None
                fields += found
    return fields


def _number(data: mmap.mmap, start: int, size: int) -> int:
    return int.from_bytes(data[start : start + size])


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError


def _of_edition_1(data: mmap.mmap, start: int) -> tuple[int, list[Field]]:
    length, at = _number(data, start + 4, 3), start + 8
    product = data[at : at + _number(data, at, 3)]
    _require(len(product) >= 28)
    at += len(product)
    grid = data[at : at + _number(data, at, 3)] if product[7] & 0x80 else b""
    at += len(grid)
    at += _number(data, at, 3) if product[7] & 0x40 else 0
    values = _number(data, at, 3)
    if length >= _LARGE and values < _LARGE_UNIT:
        length = (length - _LARGE) * _LARGE_UNIT - values + 4
    stop = start + length
    _require(at + max(values, 11) <= stop - 4 and data[stop - 4 : stop] == _END)
    # Without a section for it, the grid is one of those that the centre has numbered.
    return stop, [Field(1, b"", ((start, stop),), b"", product, grid or product[4:7:2])]


def _of_edition_2(data: mmap.mmap, start: int) -> tuple[int, list[Field]]:
    stop = start + _number(data, start + 8, 8)
    _require(start + 20 < stop <= len(data) and data[stop - 4 : stop] == _END)
    fields = []
    for spans in _sections(data, start + 16, stop - 4):
        origin, grid, product = (data[slice(*spans[number])] for number in (1, 3, 4))
        parts = tuple(spans[number] for number in range(1, 8) if number != 2 or 2 in spans)
        fields.append(Field(2, data[start : start + 8], parts, origin, product, grid))
    _require(bool(fields))
    return stop, fields


def _sections(data: mmap.mmap, at: int, stop: int) -> Iterator[dict[int, tuple[int, int]]]:
    """For each field, the span of each section by its number."""
    spans, bitmaps, number = {}, [], 0
    while at < stop:
        length, before, number = _number(data, at, 4), number, data[at + 4]
        in_order = number in {1: (2, 3), 7: (2, 3, 4)}.get(before, (before + 1,))
        _require(in_order and 5 <= length <= stop - at)
        spans[number] = at, at + length
        if number == 6 and data[at + 5] == 0:
            bitmaps.append(spans[6])
        elif number == 6 and data[at + 5] == _EARLIER_BITMAP:
            spans[6] = bitmaps[-1]
        elif number == 7:
            yield spans
        at += length
    _require(number == 7)
