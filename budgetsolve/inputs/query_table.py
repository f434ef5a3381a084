"""A table of queries, as a script or a spreadsheet in any locale writes it."""

import io
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from budgetsolve.config.text import read_text
from budgetsolve.errors import InputError
from budgetsolve.inputs.delimited import DELIMITERS, BadLineError, Numbers, cells_of, rows_of, tidy

MAX_BYTES = 2**28
_TITLE_LINES = 100  # how far down the header may be
_LONG_NAMES = {"lon": "longitude", "lat": "latitude", "depart": "departure"}


def read_queries(
    path: Path,
    axes: Sequence[str],
    budgets: Sequence[str],
    faults: dict[int, str] | None = None,
    times: Mapping[str, Callable[[str], float]] | None = None,
) -> tuple[np.ndarray, list[str]]:
    """One row a query: the coordinates, then the budgets.

    The columns may come in any order, among others. Titles above the header, blank rows and rows
    that start with # are passed over. A bad row is refused, unless `faults` is given: then it is all
    NaN, and its index has a message there.

    `times` names the columns of times that it may have, each with a reader of cells that are no numbers.
    Those that it has come last, and their names are given too.
    """
    lines = io.StringIO(read_text(path, MAX_BYTES), newline=None).readlines()
    first, delimiter, columns = _find_header(path, lines, axes, budgets)
    header = cells_of(lines[first], delimiter)
    readers = times or {}
    matched = _match(header, {name: [name, _LONG_NAMES.get(name, name)] for name in readers})
    extra = [name for name in readers if matched[name]]
    columns += [matched[name][0] for name in extra]
    if (plain := _plain_table(lines[first + 1 :], delimiter, len(header))) is not None:
        return plain[:, columns], extra
    try:
        written = rows_of(lines, delimiter, first + 1)
    except BadLineError as error:
        raise InputError(f"{path}:{error.line}: {error.cause}") from None
    # The header comes again where files were joined end to end.
    rows = {line: row for line, row in written if any(row) and list(map(tidy, row)) != header}
    names = [*axes, *budgets, *extra]
    width = max(index for index, cell in enumerate(header) if cell.strip()) + 1
    found = {
        index: f"{path}:{line}: {fault}"
        for index, (line, row) in enumerate(rows.items())
        if len(row) != width and (fault := _width_fault(row, width, max(columns) + 1))
    }
    cells = [
        "nan" if index in found else row[column]
        for index, row in enumerate(rows.values())
        for column in columns
    ]
    numbers = Numbers(cells, delimiter)
    table, numbered = numbers.values.reshape(-1, len(names)), list(rows)
    for index, column in np.argwhere(np.isnan(table) & np.isin(names, extra)).tolist():
        if index not in found and (text := tidy(cells[index * len(names) + column])):
            try:
                table[index, column] = readers[names[column]](text)
            except InputError as error:
                found[index] = f"{path}:{numbered[index]}: {error}"
    wrong = np.isnan(table)
    wrong[:, : len(axes)] |= np.isinf(table[:, : len(axes)])
    for index, column in np.argwhere(wrong).tolist():
        cell = index * len(names) + column
        fault = _fault(tidy(cells[cell]), numbers.ambiguity(cell))
        found.setdefault(index, f"{path}:{numbered[index]}: {names[column]} {fault}")
    if faults is not None:
        table[list(found)] = np.nan
        faults.update(sorted(found.items()))
    elif found:
        raise InputError(found[min(found)])
    return table, extra


def _plain_table(lines: list[str], delimiter: str, width: int) -> np.ndarray | None:
    """A table of nothing but plain, finite numbers, which numpy reads several times faster."""
    if delimiter == ";" or not lines or not lines[0].strip():
        return None
    try:
        table = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return table if table.shape[1] == width and np.isfinite(table).all() else None


def _find_header(
    path: Path, lines: list[str], axes: Sequence[str], budgets: Sequence[str]
) -> tuple[int, str, list[int]]:
    """The index of the header's line, its delimiter, and the column of each axis and budget."""
    spellings = {axis: [axis, _LONG_NAMES.get(axis, axis)] for axis in axes}
    spellings |= {name: [name, f"budget_{name}", *["budget"] * (len(budgets) == 1)] for name in budgets}
    nearest = (0, list(spellings))
    for index, line in enumerate(lines[:_TITLE_LINES]):
        for delimiter in DELIMITERS:
            found = _match(cells_of(line, delimiter), spellings)
            missing = [name for name, columns in found.items() if not columns]
            if not missing:
                for name, columns in found.items():
                    if len(columns) > 1:
                        raise InputError(f"{path}:{index + 1}: two columns are named {name}")
                return index, delimiter, [columns[0] for columns in found.values()]
            if len(missing) < len(nearest[1]):
                nearest = (index + 1, missing)
    place = f"{path}:{nearest[0]}" if nearest[0] else path
    raise InputError(
        f"{place}: no column is named {' or '.join(nearest[1])}. "
        f"The table needs the header {','.join(spellings)}"
    )


def _match(cells: list[str], spellings: dict[str, list[str]]) -> dict[str, list[int]]:
    """The columns that could hold each name. A cell spelt exactly as one name is no other's."""
    exact = {tidy(name) for name in spellings}
    loose = [None if cell in exact else cell.casefold() for cell in cells]
    found = {}
    for name, forms in spellings.items():
        choices = [[column for column, cell in enumerate(cells) if cell == tidy(name)]]
        choices += [
            [c for c, cell in enumerate(loose) if cell == tidy(form).casefold()] for form in forms
        ]
        found[name] = next(filter(None, choices), [])
    return found


def _width_fault(row: list[str], width: int, needed: int) -> str | None:
    if len(row) < needed:
        return f"this row has {len(row)} of the header's {width} columns"
    if "".join(row[width:]).strip():
        return (
            f"this row has {len(row)} columns and the header has {width}. "
            "With decimal commas, separate the columns with semicolons"
        )
    return None


def _fault(cell: str, ambiguity: str | None) -> str:
    if not cell:
        return "is empty"
    return (
        f"is {cell}, which {ambiguity}"
        if ambiguity
        else f"is {cell[:40]!r}, which is not a finite number"
    )
