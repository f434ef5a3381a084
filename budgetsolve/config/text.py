"""Reading a text file as editors save it, and pointing at a place in it."""

import codecs
import difflib
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from budgetsolve.config.limits import FILE_BYTES
from budgetsolve.errors import InputError

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_EXCERPT_WIDTH = 100
WINDOWS_GUESS = "it is not in UTF-8, so its text is taken for Windows-1252; save it as UTF-8"


def read_text(path: Path, max_bytes: int = FILE_BYTES) -> str:
    """A small file's text, with plain newlines."""
    try:
        with open(path, "rb") as file:
            raw = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if raw.startswith(b"\x89HDF"):
        raise InputError(f"{path} is an HDF5 file, such as a result, and not YAML")
    if len(raw) > max_bytes:
        raise InputError(
            f"{path} is larger than {max_bytes:,} bytes; "
            "keep large shapes and tables in files of their own"
        )
    text = _decode(raw)
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def is_unicode(path: Path) -> bool:
    """Whether `read_text` has no need to guess a file's encoding."""
    raw = path.read_bytes()
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return b"\0" in raw
    return True


def _decode(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", "replace")
    # Line by line, so that one comment pasted from an old editor does not garble the names.
    return "".join(map(_decode_line, raw.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def printable(text: str) -> str:
    """The text with a stand-in for each character that a terminal would act on."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def quoted(value: object) -> str:
    """A value from the file, short enough for a message."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a mapping"
    if value is None or isinstance(value, bool):
        return "nothing" if value is None else f"`{str(value).lower()}`"
    text = printable(str(value)[:41])
    return f"`{text[:40]}...`" if len(text) > 40 else f"`{text}`"


def excerpt(text: str, index: int) -> str:
    """The line that holds a character, over a caret that points at it."""
    start = text.rfind("\n", 0, index) + 1
    first = max(start, index - _EXCERPT_WIDTH * 2 // 3)
    lead = "..." if first > start else ""
    line = printable(text[first : first + _EXCERPT_WIDTH].partition("\n")[0])
    indent = len(lead) + sum(map(_columns, line[: index - first]))
    return f"    {lead}{line}\n    {' ' * indent}^"


def _columns(character: str) -> int:
    if unicodedata.category(character) == "Mn":
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that this one may be a slip for."""
    by_case = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold()[:100], by_case, n=1)
    return by_case[close[0]] if close else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    names = list(known)
    if meant := nearest(word, names):
        return f"; did you mean `{meant}`?"
    if not names:
        return "; none is defined"
    return f"; choose from {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}"
