"""Answers go to standard output as a table, JSON or CSV. Everything else goes to standard error."""

import contextlib
import csv
import json
import math
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

Row = Sequence[Any]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# A message may quote a user's file, and a control character in it could drive the terminal.
_ESCAPES = {code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160)) if chr(code) not in "\n\t"}


def note(text: str) -> None:
    # A closed terminal or a full log must not end a run.
    with contextlib.suppress(OSError):
        print(text.translate(_ESCAPES), file=sys.stderr, flush=True)


def warn(text: str) -> None:
    note(f"warning: {text}")


def emit(form: str, document: Any, header: Sequence[str], rows: Iterable[Row]) -> None:
    """Print the document if the form is a kind of JSON, and otherwise the rows."""
    if form == "csv":
        write_csv(sys.stdout, header, rows)
    elif form == "table":
        print_table(header, rows)
    else:
        print_json(document)


def print_json(document: Any, indent: int | None = None) -> None:
    """Strict JSON: a number that is not finite becomes null."""
    try:
        text = json.dumps(document, indent=indent, allow_nan=False)
    except (ValueError, TypeError):
        text = json.dumps(_plain(document), indent=indent, allow_nan=False, default=str)
    print(text)


def _plain(item: Any) -> Any:
    if hasattr(item, "tolist"):
        item = item.tolist()
    if isinstance(item, dict):
        return {key: _plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item


def write_csv(stream: TextIO, header: Sequence[str], rows: Iterable[Row]) -> None:
    """Numbers keep every digit, and text that a spreadsheet would run gets a leading apostrophe."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_inert, header))
    writer.writerows([_inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def _inert(text: str) -> str:
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def print_table(header: Sequence[str], rows: Iterable[Row]) -> None:
    """Aligned columns, with no header line if the names are all empty.

    A table may have 100,000 rows, which rich takes a minute to lay out.
    """
    columns = list(zip(*rows, strict=True)) or [() for _ in header]
    titled = any(header)
    padded = [_aligned([name] * titled, cells) for name, cells in zip(header, columns, strict=True)]
    print("\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True)))


def _aligned(title: list[str], cells: Sequence[Any]) -> list[str]:
    texts = [*title, *(f"{cell:.8g}" if isinstance(cell, float) else _text(cell) for cell in cells)]
    pad = str.ljust if any(isinstance(cell, str) for cell in cells) else str.rjust
    widths = [len(text) if text.isascii() else _width(text) for text in texts]
    widest = max(widths, default=0)
    return [pad(text, widest + len(text) - width) for text, width in zip(texts, widths, strict=True)]


def _text(cell: Any) -> str:
    return "-" if cell is None else str(cell).translate(_ESCAPES)


def _width(text: str) -> int:
    """The columns that the text takes on a terminal."""
    spacing = (letter for letter in text if not unicodedata.combining(letter))
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in spacing)
