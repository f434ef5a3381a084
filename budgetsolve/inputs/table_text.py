"""The text of a look-up table: its headings and its rows, without titles, comments and totals."""

import re
from collections.abc import Collection
from pathlib import Path

from budgetsolve.config.text import WINDOWS_GUESS, is_unicode, read_text, suggestion
from budgetsolve.errors import InputError
from budgetsolve.inputs.delimited import (
    Row,
    cells_of,
    delimiter_of,
    is_comment,
    is_word,
    rows_of,
    tidy,
    without_margins,
)

_UNIT = re.compile(r"(?<=\d)\s*(°|º|%|deg\w*|kn\w*|kts?)$", re.IGNORECASE)
_TOTAL = re.compile(
    r"(grand |sub-? ?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt\w*|insgesamt|итого|合计|合計)"
    r"( \(.*\)| general| général)? ?(:.*)?",
    re.IGNORECASE,
)


class TableText:
    def __init__(self, path: Path) -> None:
        self.path = path
        lines = read_text(path).splitlines(keepends=True)
        self.lines = ["\n" if line.lstrip('" ').startswith("!") else line for line in lines]  # in polars

    def rows(self) -> tuple[str, list[Row]]:
        """The delimiter, and every row that has something."""
        delimiter = delimiter_of(self.lines)
        return delimiter, [
            row for row in without_margins(rows_of(self.lines, delimiter)) if not row.blank
        ]

    def headed(self, named: Collection[str], numbered: bool) -> tuple[str, Row, list[Row]]:
        """The delimiter, the headings or else the first row, and the rest. Titles are passed over.

        The headings may hold one of the columns `named`, or be `numbered` as a polar's are.
        """
        (delimiter, rows), lines = self.rows(), self.lines
        width = max((len(row.cells) for row in rows[len(rows) // 2 :]), default=0)
        wide = [row for row in rows if sum(map(bool, row.cells)) > 1 and len(row.cells) <= width]
        first = next((row for row in wide or rows if not has_words(row)), None)
        if first is None:
            raise InputError("it holds no rows of numbers")
        start, corner = rows.index(first), first.cells[0]
        # A row with one number and no key is a row of the table, and a mistake.
        while (
            start and not has_words(rows[start - 1]) and len(rows[start - 1].cells) == len(first.cells)
        ):
            start -= 1
        above = [row for row in wide if row.line < rows[start].line][::-1]
        if is_comment(comment := lines[rows[start].line - 2] if rows[start].line > 1 else ""):
            cells = cells_of(comment, delimiter)
            above += [Row(rows[start].line - 1, cells)] * (len(cells) == len(first.cells))
        if numbered and (not corner or is_word(without_unit(corner))):
            above = []
        # Units may stand in a row of their own, below the names.
        wanted = set(map(str.casefold, named))
        naming = [row for row in above if wanted & {tidy(cell).casefold() for cell in row.cells}]
        headings, *body = (naming or above)[:1] + rows[start:]
        return delimiter, headings, [row for row in body if row.cells != headings.cells or not above]

    def notes(self, *notes: str) -> tuple[str, ...]:
        return tuple(f"{self.path.name}: {note}" for note in notes if note)

    def encoding_doubt(self, words: str) -> str:
        return "" if words.isascii() or is_unicode(self.path) else WINDOWS_GUESS


def without_unit(cell: str) -> str:
    return _UNIT.sub("", cell)


def has_words(row: Row) -> bool:
    """Whether a row has words and no number."""
    return all(is_word(without_unit(cell)) for cell in row.cells if cell)


def is_total(cell: str) -> bool:
    return _TOTAL.fullmatch(tidy(cell)) is not None


def widened(row: Row, width: int) -> Row:
    """Some writers leave out the empty cells at the end of a row."""
    return Row(row.line, row.cells + [""] * (width - len(row.cells)))


def column_named(name: str, names: list[str]) -> int:
    for fold in (str, str.casefold):
        if (matches := [i for i, each in enumerate(names) if fold(each) == fold(tidy(name))])[1:]:
            raise InputError(f"two columns are named {name}")
        if matches:
            return matches[0]
    raise InputError(f"no column is named `{name}`{suggestion(name, filter(None, names))}")
