"""Finding the result that a query means."""

from pathlib import Path
from typing import TYPE_CHECKING

from budgetsolve.cli.output import note

if TYPE_CHECKING:
    from budgetsolve import Result


def named_or_newest(path: Path | None, unfinished: bool = False) -> Path:
    """The result that the user named, or else the newest in the current folder."""
    if path is None:
        from budgetsolve.results.layout import newest_result

        path = newest_result(Path(), unfinished=unfinished)
        note(f"reading {path}")
    return path


def open_named(path: Path | None, threads: int | None = None) -> "Result":
    import budgetsolve

    return budgetsolve.open_result(named_or_newest(path), threads=threads)
