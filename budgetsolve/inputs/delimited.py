"""Tables as text, as a script or a spreadsheet in any locale writes them: their rows and numbers."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from budgetsolve.errors import InputError

DELIMITERS = ";\t|, "  # in the order of how surely each parts columns where it is seen

# A spreadsheet's errors, such as #N/A and #DIV/0!, also start with #. They must not pass unseen.
_COMMENT = re.compile(r"\s*(#(?!N/?[ADVB]\b|[¡¿]?[A-ZА-Я/0]+[!?])|\"?sep=)")  # noqa: RUF001
_BLANKS = " \t\xa0\x1a"
_SIGNS_AND_SPACES = str.maketrans({"\u2212": "-", "\u200b": None, "\ufeff": None})
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 may be either of two numbers
_NO_DATA = {"", "nan", "+nan", "-nan", "na", "n/a", "#n/a", "null", "none"}


class Row(NamedTuple):
    line: int  # from 1
    cells: list[str]

    @property
    def blank(self) -> bool:
        return not any(self.cells)


class BadLineError(InputError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")
        self.line, self.cause = line, cause


def tidy(cell: str) -> str:
    if cell.isascii():
        return cell.strip().removeprefix("'")
    return unicodedata.normalize("NFKC", cell).translate(_SIGNS_AND_SPACES).strip().removeprefix("'")


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def delimiter_of(lines: Sequence[str]) -> str:
    """That of the last line with a number, which is no title; unless it is a note under the table."""
    numbered = (line for line in reversed(lines) if re.search(r"\d", line) and not is_comment(line))
    last, *before = [*itertools.islice(numbered, 3)] or [""]
    marks = set(map(_delimiter_in, before))
    if len(before) == 2 and len(marks) == 1 and marks != {" "} and re.search(r"[^\W\d]{3}", last):
        return marks.pop()
    return _delimiter_in(last)


def _delimiter_in(line: str) -> str:
    line = re.sub(r'"[^"]*"', "", line.strip(" "))
    if "\t" in line and re.search(r",\t|\t,|\d +\d+(?!\d)(?<!\b\d{3})", line) and ";" not in line:
        line = line.replace("\t", " ")  # the tabs only pad
    return next((mark for mark in DELIMITERS if mark in line), " ")


def cells_of(line: str, delimiter: str) -> list[str]:
    """One line that may be a header, which numpy writes as a comment."""
    reader = _reader([line.lstrip("#")[: csv.field_size_limit()]], delimiter)
    return [tidy(cell) for cell in next(reader, [])]


def rows_of(lines: Sequence[str], delimiter: str, skip: int = 0) -> list[Row]:
    """The rows after some lines, without comments and empty lines. Rows of empty cells are kept."""
    kept = [line if line.strip(_BLANKS + "\n") and not is_comment(line) else "" for line in lines[skip:]]
    rows, line = [], skip
    reader = _reader(kept, delimiter)
    try:
        for cells in reader:
            if cells:
                rows.append(Row(line + 1, [cell.strip(_BLANKS) for cell in cells]))
            line = skip + reader.line_num  # type: ignore[attr-defined]
    except csv.Error as error:
        raise BadLineError(line + 1, f"{error}. Is a quote left open?") from None
    return rows


def _reader(lines: Sequence[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def without_margins(rows: list[Row]) -> list[Row]:
    """Without the empty rows and columns that spreadsheets add around a table."""
    used = [index for index, row in enumerate(rows) if not row.blank]
    rows = rows[used[0] : used[-1] + 1] if used else []
    filled = [row.cells for row in rows if not row.blank]
    first = min((next(i for i, cell in enumerate(cells) if cell) for cells in filled), default=0)
    stop = max(
        (len(cells) - next(i for i, c in enumerate(cells[::-1]) if c) for cells in filled), default=0
    )
    return [Row(row.line, row.cells[first:stop]) for row in rows]


def is_no_data(cell: str) -> bool:
    return tidy(cell).lower() in _NO_DATA


def is_word(cell: str) -> bool:
    """Whether a cell is neither a number, in any locale, nor a way to write that there is none."""
    return not is_no_data(cell) and bool(np.isnan(_number(tidy(cell), ".")))


class Numbers:
    """Cells read with the decimal mark that their table is seen to use."""

    def __init__(self, cells: Sequence[str], delimiter: str, guess: bool = False) -> None:
        """If the table leaves 1,500 unclear it is NaN, unless the mark is to be `guess`ed as decimal."""
        self._cells, self.doubt = cells, ""
        # Where semicolons part the columns, 1.500 is as likely to mean 1500.
        if delimiter != ";" or not all(_EITHER_WAY.fullmatch(c.strip()) for c in cells if "." in c):
            try:
                self.values = np.array(cells, float)
                return
            except ValueError:
                pass
        tidied = {cell: tidy(cell) for cell in set(cells)}
        marks = {_decimal_mark(cell) for cell in tidied.values()} - {""}
        unclear = sorted(cell for cell in tidied.values() if _EITHER_WAY.fullmatch(cell))
        if not marks and delimiter != ";" and not any("," in cell for cell in unclear):
            marks = {"."}
        if not marks and unclear and guess and delimiter != ",":
            marks = {"," if "," in cell else "." for cell in unclear}
            self.doubt = f"{unclear[0]} is read as {unclear[0].replace(',', '.')}0, not as thousands"
        mark = marks.pop() if len(marks) == 1 else ""
        numbers = {cell: _number(text, mark) for cell, text in tidied.items()}
        self.values = np.array([numbers[cell] for cell in cells], float)

    def unread(self) -> list[int]:
        """The cells that hold something other than a number or no data."""
        return [
            i for i in np.flatnonzero(np.isnan(self.values)).tolist() if not is_no_data(self._cells[i])
        ]

    def ambiguity(self, index: int) -> str | None:
        cell = tidy(self._cells[index])
        if not _EITHER_WAY.fullmatch(cell):
            return None
        return f"is ambiguous. Write {re.sub('[.,]', '', cell)} or {cell.replace(',', '.')}0"


def table_of(rows: Sequence[Row], width: int, columns: Sequence[int], delimiter: str) -> Numbers:
    """Some columns of rows that are all so wide, with NaN for no data. `values` is (rows, columns)."""
    for row in rows:
        if row.blank:
            raise BadLineError(row.line, "the row is empty; remove it, or write nan for no data")
        if len(row.cells) != width:
            raise BadLineError(row.line, f"{len(row.cells)} values where {width} are expected")
    cells = [row.cells[column] for row in rows for column in columns]
    numbers = Numbers(cells, delimiter, guess=True)
    for index in numbers.unread():
        cause = numbers.ambiguity(index) or "is not a number"
        raise BadLineError(rows[index // len(columns)].line, f"{cells[index][:40]!r} {cause}")
    numbers.values = numbers.values.reshape(len(rows), len(columns))
    return numbers


def _decimal_mark(cell: str) -> str:
    """The mark that can only be this number's decimal one, if there is any."""
    mark = "," if cell.rfind(",") > cell.rfind(".") else "."
    if not any(map(str.isdigit, cell)) or _EITHER_WAY.fullmatch(cell):
        return ""
    return mark if cell.count(mark) == 1 else ""


def _number(cell: str, mark: str) -> float:
    if grouped := _GROUPED.fullmatch(cell):
        unclear = _EITHER_WAY.fullmatch(cell)
        if unclear and not mark:
            return np.nan
        if not unclear or grouped[1] != mark:
            cell = cell.replace(grouped[1], "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan
