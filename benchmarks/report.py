"""The form in which a benchmark reports: paragraphs, and rows that gather into Markdown tables."""

from collections.abc import Iterable, Iterator

Row = dict[str, str]  # cells by the heads of their columns
Entry = Row | str  # a string is a paragraph or a heading


def markdown(entries: Iterable[Entry]) -> Iterator[str]:
    """Lines, as soon as they are known. Rows in a run with the same columns make one table."""
    columns: list[str] = []
    for number, entry in enumerate(entries):
        heads = [] if isinstance(entry, str) else list(entry)
        if number and (not heads or heads != columns):
            yield ""
        if isinstance(entry, str):
            yield entry
        else:
            if heads != columns:
                yield _line(heads)
                yield "|---" * len(heads) + "|"
            yield _line(entry.values())
        columns = heads


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def figure(what: str, measured: str, details: str) -> Row:
    return {"What": what, "Measured": measured, "Details": details}


def rounded(number: float, digits: int = 2) -> str:
    """To so many significant digits, and with no exponent."""
    return f"{float(f'{number:.{digits}g}'):,.12f}".rstrip("0").rstrip(".")


def duration(seconds: float) -> str:
    return f"{rounded(1000 * seconds)} ms" if seconds < 0.0995 else f"{rounded(seconds, 3)} s"


def percent(share: float, digits: int = 2) -> str:
    return f"{rounded(round(100 * share, 4), digits)}%"


def times(ratio: float) -> str:
    return f"{rounded(ratio, 3 if ratio < 2 else 2)} times"
