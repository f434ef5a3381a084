"""Rasters as text: a block of numbers, one labelled with x and y, or a row for each sample."""

import csv
import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from budgetsolve.config.text import read_text
from budgetsolve.errors import InputError
from budgetsolve.inputs.formats.esri import is_esri_grid, parse_esri_grid
from budgetsolve.inputs.formats.names import axis_of, choose, crs_of
from budgetsolve.inputs.raster import Sheet
from budgetsolve.inputs.source import LARGEST_TEXT, Source

_NO_DATA = {"", "na", "n/a", "#n/a", "null", "none"}


class _Row(NamedTuple):
    line: int
    cells: list[str]


def open_table(source: Source) -> Sheet:
    text = read_text(source.path, LARGEST_TEXT)
    if is_esri_grid(text):
        return parse_esri_grid(text, source.path)
    written = _split(text)
    rows = _without_margins(written)
    for index, row in enumerate(rows):
        if 0 in map(axis_of, row.cells) and sum(map(_is_word, row.cells)) > 1:
            return _from_samples(row.cells, rows[index + 1 :], source.variable)
        if _is_data(row.cells):
            if source.path.suffix.lower() == ".xyz":
                return _from_samples(["x", "y", "value"], rows[index:], source.variable)
            if source.variable:
                raise InputError("`variable` picks a column, but no heading names the columns x and y")
            doubts = _doubts(row, written[index], written[-1])
            return replace(
                _from_block(rows[index:]),
                warnings=tuple(f"{source.path.name}: {doubt}" for doubt in doubts),
            )
    raise InputError("it holds no rows of numbers")


def _split(text: str) -> list[_Row]:
    """The rows' cells, with decimal points. A spreadsheet's error, such as #DIV/0!, is no comment."""
    lines = [
        (number, line)
        for number, line in enumerate(text.replace("\u2212", "-").split("\n"), 1)
        if line.strip() and not re.match(r"\s*(#(?!N/A|[A-Z/0]+[!?])|sep=)", line)
    ]
    last = next((line for _, line in reversed(lines) if re.search(r"\d", line)), "")
    delimiter = next((mark for mark in ";\t|," if mark in last), None)
    rows = []
    for number, line in lines:
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if delimiter else None
        )
        rows.append(_Row(number, [cell.strip() for cell in cells or line.split()]))
    return rows if delimiter == "," else _with_decimal_points(rows)


def _without_margins(rows: list[_Row]) -> list[_Row]:
    """Without the empty rows and columns that spreadsheets add around a table."""
    rows = rows[: max((index + 1 for index, row in enumerate(rows) if any(row.cells)), default=0)]
    used = [column for row in rows for column, cell in enumerate(row.cells) if cell]
    keep = slice(min(used, default=0), max(used, default=0) + 1)
    return [_Row(row.line, row.cells[keep]) for row in rows]


def _doubts(first: _Row, first_as_written: _Row, last_as_written: _Row) -> list[str]:
    """Guesses about a bare block that would stretch or shift it if they were wrong."""
    doubts = []
    if first != first_as_written or not any(last_as_written.cells):
        doubts.append("empty rows or columns at its edge are left out; write nan if they mean no data")
    if first.cells == [str(column) for column in range(len(first.cells))]:
        doubts.append(f"line {first.line} is read as values; remove it if it only numbers the columns")
    return doubts


def _with_decimal_points(rows: list[_Row]) -> list[_Row]:
    def marked(pattern: str) -> _Row | None:
        return next((row for row in rows if any(re.match(pattern, cell) for cell in row.cells)), None)

    commas = marked(r"[-+]?\d*,\d")
    if commas is None:
        return rows
    if marked(r"[-+]?\d*\.\d"):
        raise InputError(
            f"line {commas.line}: numbers hold both commas and points; use one decimal mark"
        )
    return [_Row(row.line, [cell.replace(",", ".") for cell in row.cells]) for row in rows]


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return math.nan if cell.lower() in _NO_DATA else None


def _is_word(cell: str) -> bool:
    return _number(cell) is None


def _is_data(cells: list[str]) -> bool:
    """Whether a row starts the table, rather than being a title, a note or column headings."""
    words = sum(map(_is_word, cells))
    return sum(map(bool, cells)) - words > words


def _numbers(rows: list[_Row], width: int, columns: list[int]) -> np.ndarray:
    table = np.empty((len(rows), len(columns)))
    for index, (line, cells) in enumerate(rows):
        if not any(cells):
            raise InputError(f"line {line}: the row is empty; remove it, or write nan for no data")
        if len(cells) != width:
            raise InputError(f"line {line}: {len(cells)} values where {width} are expected")
        numbers = [_number(cells[column]) for column in columns]
        if None in numbers:
            raise InputError(
                f"line {line}: {cells[columns[numbers.index(None)]][:40]!r} is not a number"
            )
        table[index] = numbers
    return table


def _from_block(rows: list[_Row]) -> Sheet:
    line, (corner, *rest) = rows[0]
    labelled = axis_of(re.split(r"[\\/]", corner)[0]) == 1
    rows = [_Row(line, ["nan", *rest]), *rows[1:]] if labelled else rows
    table = _numbers(rows, len(rest) + 1, list(range(len(rest) + 1)))
    x, y, inner = table[0, 1:], table[1:, 0], table[1:, 1:]
    if labelled:
        return Sheet(inner.shape, inner.__getitem__, (x, y))
    if not corner and _is_monotonic(x) and _is_monotonic(y):
        raise InputError(
            f"line {line}: the first cell is empty. Write y\\x there if the first row and column are "
            "coordinates, or nan if they are values"
        )
    values = table.ravel() if 1 in table.shape else table
    return Sheet(values.shape, values.__getitem__)


def _is_monotonic(values: np.ndarray) -> bool:
    return len(values) > 1 and bool((values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all())


def _from_samples(headings: list[str], rows: list[_Row], variable: str | None) -> Sheet:
    """One sample a row, in any order. A node of the lattice that has no row has no data."""
    axes = {axis_of(heading): column for column, heading in enumerate(headings)}
    others = [heading for heading in headings if heading and axis_of(heading) is None]
    if 2 in axes and (not others or variable == headings[axes[2]]):
        others = [headings[axes.pop(2)]]  # x, y, z is a height over a plane
    columns = [axes[axis] for axis in range(3) if axis in axes]
    value = headings.index(choose(variable, others, others))
    rows = [row for row in rows if any(row.cells) and row.cells != headings]
    table = _numbers(rows, len(headings), [*columns, value])
    if (unplaced := np.flatnonzero(~np.isfinite(table[:, :-1]).all(axis=1))).size:
        raise InputError(f"line {rows[unplaced[0]].line}: a coordinate is missing")
    coordinates, indices = zip(
        *(np.unique(along, return_inverse=True) for along in table.T[:-1]), strict=True
    )
    shape = tuple(len(along) for along in coordinates[::-1])
    if not rows or math.prod(shape) > 20 * len(rows):
        raise InputError("its points do not lie on a grid: interpolate them onto one first")
    flat = np.ravel_multi_index(indices[::-1], shape)
    values = np.full(shape, np.nan)
    values.flat[flat] = table[:, -1]
    if (
        clash := np.flatnonzero(~np.isclose(values.flat[flat], table[:, -1], 0, 0, equal_nan=True))
    ).size:
        raise InputError(f"line {rows[clash[0]].line}: a later row gives this point another value")
    return Sheet(shape, values.__getitem__, coordinates, crs_of(headings[columns[0]]))
