"""Look-up tables from files: a value for each class or range, a curve, or a table by two numbers."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from budgetsolve.errors import InputError
from budgetsolve.inputs.delimited import BadLineError, Numbers, Row, is_word, table_of, tidy
from budgetsolve.inputs.formats.names import listing
from budgetsolve.inputs.ranges import Range, Ranges, in_table, of_rules
from budgetsolve.inputs.source import reading
from budgetsolve.inputs.surfaces import Surface, surface_of
from budgetsolve.inputs.table_text import (
    TableText,
    column_named,
    has_words,
    is_total,
    widened,
    without_unit,
)

# Words in the headings of a range's two ends.
_LOWS = {"min", "minimum", "from", "low", "lower", "start", "von"}
_HIGHS = {"max", "maximum", "to", "high", "upper", "end", "bis"}


@dataclass(frozen=True)
class Column:
    """A value for each key. A key is a number or a word."""

    rows: dict[float | str, float]
    default: float | None = None
    warnings: tuple[str, ...] = ()


def key_of(text: str) -> float | str:
    """A class as a table's key: `41` and `41.0` are one, and so are `Forest` and `forest`."""
    try:
        return number if np.isfinite(number := float(text)) else tidy(text).casefold()
    except ValueError:
        return tidy(text).casefold()


def read_surface(path: Path, column: str | None) -> Surface:
    with reading(path):
        return surface_of(TableText(path), column)


def read_column(path: Path, column: str | None, key: str | None) -> Column:
    """One column by another, which is the first unless it is named."""
    with reading(path):
        return _Columns(TableText(path), column, key).by_key()


def read_ranges(path: Path, column: str | None, key: str | None, hold: str | None) -> Ranges | Column:
    """A file of rules, or a column by the two ends of a range; or else as `read_column`."""
    with reading(path):
        text = TableText(path)
        if rules := of_rules(text.lines, hold):
            return Ranges(rules[0], None, text.notes(rules[1]))
        columns = _Columns(text, column, key)
        return columns.by_ranges(hold) or columns.by_key()


class _Columns:
    def __init__(self, text: TableText, column: str | None, key: str | None) -> None:
        self._text, self._doubt = text, ""
        self._delimiter, headings, rows = text.headed([*filter(None, (column, key))] or _LOWS, False)
        if not has_words(headings) and not (column or key):
            headings, rows = Row(0, [""] * len(headings.cells)), [headings, *rows]
        self._names = names = list(map(tidy, headings.cells))
        self._keys = column_named(key, names) if key else None
        self._values = column_named(column, names) if column else None
        self._rows = self._without_totals([widened(row, len(names)) for row in rows])

    def _without_totals(self, rows: list[Row]) -> list[Row]:
        """Among words, only the last row is taken for one, since a class may have such a name."""
        keys = [row.cells[self._keys or 0] for row in rows]
        among_words = all(is_word(key) and not re.search(r"\d", key) for key in keys[:-1])
        return [
            row
            for row, key in zip(rows, keys, strict=True)
            if not any(map(is_total, [key] if key else row.cells))
            or (among_words and row is not rows[-1])
        ]

    def _numeric(self, *taken: int) -> list[int]:
        """The other columns that have numbers."""
        return [
            index
            for index in range(len(self._names))
            if index not in taken
            and any(row.cells[index] and not is_word(row.cells[index]) for row in self._rows)
        ]

    def _value_column(self, *keys: int) -> int:
        names = self._names
        if self._values is not None:
            return self._values
        likely = self._numeric(*keys) or [index for index in range(len(names)) if index not in keys]
        if len(likely) == 1:
            return likely[0]
        if not likely:
            raise InputError("a table needs a column of keys and a column of values")
        if not has_words(Row(0, names)) or not any(names):
            raise InputError(
                "it has several columns of values: name a `column`, or call it with two numbers"
            )
        raise InputError(f"say which `column` to read; it holds {listing(names[i] for i in likely)}")

    def by_key(self) -> Column:
        keys, rows, delimiter = self._keys or 0, self._rows, self._delimiter
        if keys == (values := self._value_column(keys)):
            raise InputError(f"{self._names[values]} is its first column, so say which is the `key`")
        numbers = table_of(rows, len(self._names), [values], delimiter)
        column, labels = numbers.values[:, 0].tolist(), [tidy(row.cells[keys]) for row in rows]
        if len(rows) > 2 and not labels[-1] and np.isclose(column[-1], sum(column[:-1])):
            labels.pop()  # a total with no name
        # The keys show their decimal mark together with the values.
        read = Numbers([*labels, *(row.cells[values] for row in rows)], delimiter, guess=True).values
        found: dict[float | str, float] = {}
        for row, label, at, value in zip(rows, labels, read.tolist(), column, strict=False):
            if not label or label.startswith("#") or np.isnan(value):
                raise BadLineError(
                    row.line, f"a {'value' if label and np.isnan(value) else 'key'} is missing"
                )
            if found.setdefault(at if np.isfinite(at) else key_of(label), value) != value:
                raise BadLineError(row.line, f"{label[:40]} has another value on an earlier line")
        default = found.pop("default", None)
        if not found:
            raise InputError("it holds no rows of numbers")
        doubts = numbers.doubt, self._doubt, self._text.encoding_doubt("".join(labels))
        return Column(found, default, self._text.notes(*doubts))

    def by_ranges(self, hold: str | None) -> Ranges | None:
        if (ends := self._ends()) is None:
            return None
        values, rows, defaults = self._value_column(*ends), [], []
        for row in self._rows:
            if not row.cells[values]:
                raise BadLineError(row.line, "a value is missing")
            if "default" in map(key_of, row.cells[: max(ends) + 1]):
                defaults.append(row)
            elif any(row.cells[end] for end in ends):
                rows.append(_unbounded(row, ends))
            else:
                raise BadLineError(row.line, "the range is missing")
        width = len(self._names)
        numbers = table_of(rows, width, [*ends, values], self._delimiter)
        ranges = [Range(*cells) for cells in numbers.values.tolist()]
        if not ranges:
            raise InputError("it holds no rows of numbers")
        ranges, overlap = in_table(ranges, hold)
        default = (
            table_of(defaults, width, [values], self._delimiter).values.item(0) if defaults else None
        )
        return Ranges(ranges, default, self._text.notes(numbers.doubt, self._doubt, overlap))

    def _ends(self) -> tuple[int, int] | None:
        """The columns of a range's two ends: by their headings, or since each starts where one ends."""
        words = [set(map(str.lower, re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name))) for name in self._names]
        low, high = (
            next((i for i, it in enumerate(words) if it & kind), None) for kind in (_LOWS, _HIGHS)
        )
        if low is None or high is None or low == high:
            return self._unnamed_ends()
        others = self._numeric(low, high)
        if self._values in (low, high) or self._keys not in (None, low, high) or not others:
            return None
        if self._keys is None and 0 in others and self._values not in (None, 0) and min(low, high) > 0:
            if self._names[0].lower() not in ("fid", "id", "objectid", "oid", ""):
                self._doubt = (
                    f"it is read by its first column; for ranges say `key: {self._names[low]}`, "
                    f"or else `key: {self._names[0]}`"
                )
                return None
            self._doubt = (
                f"it is read by ranges; say `key: {self._names[low]}`, or `key` its first column"
            )
        return low, high

    def _unnamed_ends(self) -> tuple[int, int] | None:
        if len(self._names) < 3 or self._keys or self._values in (0, 1) or not self._numeric(0, 1):
            return None
        cells = [cell for row in self._rows for cell in _unbounded(row, (0, 1)).cells[:2]]
        ends = Numbers(cells, self._delimiter, guess=True).values.reshape(-1, 2)
        lows, highs = ends[np.argsort(ends[:, 0])].T
        follows = (lows[1:] == highs[:-1]) | (lows[1:] == highs[:-1] + 1)
        if not any(self._names):
            follows = lows[1:] >= highs[:-1]
        if len(lows) < 2 or not (follows.all() and (lows <= highs).all() and (lows < highs).any()):
            return None
        if any(self._names):
            self._doubt = "its first two columns are taken for the ends of ranges; head them min and max"
        return 0, 1


def _unbounded(row: Row, ends: tuple[int, int]) -> Row:
    """With infinity for an end that is left out."""
    cells = list(row.cells)
    for index, endless in zip(ends, ("-inf", "inf"), strict=True):
        cells[index] = endless if cells[index] in ("", "*") else without_unit(cells[index])
    return Row(row.line, cells)
