"""Look-up tables by two numbers, such as a boat's polar."""

import re
from dataclasses import dataclass

import numpy as np

from budgetsolve.config.limits import MAGNITUDE
from budgetsolve.errors import InputError
from budgetsolve.inputs import polars
from budgetsolve.inputs.delimited import BadLineError, Numbers, Row, is_word, table_of, tidy
from budgetsolve.inputs.formats.names import listing
from budgetsolve.inputs.polars import Grid
from budgetsolve.inputs.table_text import TableText, column_named, is_total, widened, without_unit

_MOST_CELLS = 500_000
_ANGLE = re.compile(r"twa|wind.?angle", re.IGNORECASE)
_WIND = re.compile(r"tws|wind.?speed", re.IGNORECASE)


@dataclass(frozen=True)
class Surface:
    """Finite values by two rising numbers. A polar's are the angle to the wind and the wind's speed."""

    first: np.ndarray
    second: np.ndarray
    values: np.ndarray  # (first, second)
    polar: bool
    warnings: tuple[str, ...] = ()


def surface_of(text: TableText, column: str | None) -> Surface:
    delimiter, rows = text.rows()
    if len(rows) * max((len(row.cells) for row in rows), default=0) > _MOST_CELLS:
        raise InputError(f"it has over {_MOST_CELLS:,} cells; thin it out")
    grid = (
        None
        if column
        else polars.from_certificate(rows, delimiter) or polars.from_curves(rows, delimiter)
    )
    grid, polar = (grid, True) if grid else _as_grid(text, column)
    for keys, may_repeat in ((grid.first, polar), (grid.second, False)):
        if not len(keys) or not np.isfinite(keys).all():
            raise InputError("each of its rows and columns must be headed by a number")
        if len(repeated := np.sort(keys)[1:][np.diff(np.sort(keys)) == 0]) and not may_repeat:
            raise InputError(f"two of its rows or columns are headed {repeated[0]:g}")
    empty = np.isnan(grid.values).all(axis=0)
    if (abs(grid.values) > MAGNITUDE).any() or (empty.all() if polar else empty.any()):
        raise InputError("its values must be finite, and each column must have some")
    grid = grid._replace(second=np.sort(grid.second), values=grid.values[:, np.argsort(grid.second)])
    grid = polars.completed(grid) if polar else _filled(grid)
    return Surface(grid.first, grid.second, grid.values, polar, text.notes(*grid.doubts))


def _as_grid(text: TableText, column: str | None) -> tuple[Grid, bool]:
    """The first number down the side and the second along the top, or a row for each pair.

    Also whether it is a polar.
    """
    delimiter, headings, rows = text.headed([column] if column else [], True)
    names = [without_unit(tidy(cell)) for cell in headings.cells]
    rows = [Row(line, list(map(without_unit, cells))) for line, cells in rows if not is_total(cells[0])]
    if not rows:
        raise InputError("it holds no rows of numbers")
    if all(map(is_word, names)) and len(names) >= 3:
        grid, corner = _from_pairs(names, rows, column, delimiter), "/".join(names[:2])
    else:
        if len(names) == max(len(row.cells) for row in rows) - 1:
            names = ["", *names]  # spaces cannot show an empty corner
        corner = names[0]
        if corner and not is_word(corner) and Numbers([corner], delimiter).values[0] != 0:
            raise BadLineError(
                headings.line,
                "expected a heading such as TWA\\TWS, and then the wind speeds or other keys",
            )
        rows = [widened(row, len(names)) for row in [Row(headings.line, ["0", *names[1:]]), *rows]]
        kept = [index for index, name in enumerate(names) if not index or not is_total(name)]
        numbers = table_of(rows, len(names), kept, delimiter)
        table = numbers.values
        grid = Grid(table[1:, 0], table[0, 1:], table[1:, 1:], (numbers.doubt,))
    angle, wind = _ANGLE.search(corner), _WIND.search(corner)
    # Both TWA\TWS and TWS\TWA are seen over the usual layout, so the numbers must agree.
    if angle and wind and wind.start() < angle.start() and max(grid.second, default=0) > max(grid.first):
        grid = Grid(grid.second, grid.first, grid.values.T, grid.doubts, grid.own_angles)
    return grid, bool(angle) or text.path.suffix.lower() == ".pol"


def _from_pairs(names: list[str], rows: list[Row], column: str | None, delimiter: str) -> Grid:
    if column is None and len(names) > 3:
        raise InputError(f"say which `column` to read; it holds {listing(names[2:])}")
    numbers = table_of(rows, len(names), [0, 1, column_named(column, names) if column else 2], delimiter)
    (first, i), (second, j) = (np.unique(keys, return_inverse=True) for keys in numbers.values.T[:2])
    if len(first) * len(second) > 20 * len(rows):
        raise InputError("its first two columns do not make a grid")
    values = np.full((len(first), len(second)), np.nan)
    values[i, j] = numbers.values[:, 2]
    for index in np.flatnonzero(~np.isclose(values[i, j], numbers.values[:, 2], 0, 0, equal_nan=True)):
        raise BadLineError(rows[index].line, "a later row gives this pair another value")
    return Grid(first, second, values, (numbers.doubt,), own_angles=True)


def _filled(grid: Grid) -> Grid:
    """An empty cell is interpolated down its column, which is level beyond its ends."""
    first, values = np.sort(grid.first), grid.values[np.argsort(grid.first)]
    for column in values.T:
        column[:] = np.interp(first, first[~np.isnan(column)], column[~np.isnan(column)])
    return grid._replace(first=first, values=values)
