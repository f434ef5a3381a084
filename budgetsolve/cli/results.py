"""Finding the result that a query means."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from budgetsolve.cli.output import note
from budgetsolve.cli.progress import Reticent

if TYPE_CHECKING:
    import numpy as np

    from budgetsolve import Result


class QueryTable(NamedTuple):
    points: "np.ndarray"
    budgets: "np.ndarray"
    times: dict[str, list[float | str | None]]  # `depart` and `arrive_by`, if it has those columns


def named_or_newest(path: Path | None, unfinished: bool = False) -> Path:
    """The result that the user named, or else the newest in the current folder."""
    if path is None:
        from budgetsolve.storage.layout import newest_result

        path = newest_result(Path(), unfinished=unfinished)
        note(f"reading {path}")
    return path


@contextmanager
def open_named(
    path: Path | None,
    threads: int | None = None,
    depart: str | None = None,
    arrive_by: str | None = None,
) -> Iterator["Result"]:
    """A result to query. On a machine that has not run yet, the first query says that it compiles."""
    path = named_or_newest(path)
    from budgetsolve.compiled.watch import watch_compiler
    from budgetsolve.queries.result import open_result

    with (
        watch_compiler(note),
        closing(Reticent()) as progress,
        open_result(path, threads, progress) as result,
    ):
        yield result.leaving(depart).arriving_by(arrive_by)


def read_table(result: "Result", file: Path, faults: dict[int, str] | None = None) -> "QueryTable":
    from budgetsolve.inputs.query_table import read_queries
    from budgetsolve.queries.departures import WORDS, as_number

    axes, names, clock = (
        result.grid.axes,
        [limit.name for limit in result.problem.budgets],
        result.problem.clock,
    )
    readers = {
        name: cache(partial(as_number, clock, departure=name == "depart"))
        for name in ("depart", "arrive_by")
        if clock
    }
    table, extra = read_queries(file, axes, names, faults, readers)
    width, words = len(axes) + len(names), {number: word for word, number in WORDS.items()}
    times: dict[str, list[float | str | None]] = {
        name: [(words[it] if name == "depart" else None) if it in words else it for it in column]
        for name, column in zip(extra, table[:, width:].T.tolist(), strict=True)
    }
    return QueryTable(table[:, : len(axes)], table[:, len(axes) : width], times)
