"""`budgetsolve trajectory`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from budgetsolve.cli import path_formats
from budgetsolve.cli.options import (
    arrive_by_option,
    budget_option,
    depart_option,
    format_option,
    queries_option,
    result_argument,
    threads_option,
)
from budgetsolve.cli.output import Row, emit, print_json, print_table, warn
from budgetsolve.cli.path_formats import path_document, point_header, point_rows, total_header, totals
from budgetsolve.cli.places import Place, place_options
from budgetsolve.cli.results import open_named, read_table
from budgetsolve.errors import BudgetsolveError, InputError

if TYPE_CHECKING:
    from budgetsolve import Result
    from budgetsolve.model.problem import Problem
    from budgetsolve.paths import path as paths

    Answers = dict[int, paths.Path | BudgetsolveError]  # by the row of the table, from 0


@click.command()
@result_argument
@place_options()
@budget_option
@depart_option
@arrive_by_option
@queries_option
@threads_option
@format_option(*path_formats.MAP_FORMATS)
def trajectory(
    result: Path | None,
    place: Place,
    budget: str | None,
    depart: str | None,
    arrive_by: str | None,
    queries: Path | None,
    threads: int | None,
    form: str,
) -> None:
    """The best path from a start, within a budget.

    Without --budget it is the best path of all. Without --from it starts where the problem's first
    trajectory does. With --queries there is a path, or an error, for each row of a table.
    """
    if queries and (place.given or budget is not None):
        raise click.UsageError("--queries takes its points and budgets from the table alone.")
    with open_named(result, threads, depart, arrive_by) as solved:
        path_formats.require_format(solved, form)
        if queries:
            _print_many(solved, _answer_table(solved, queries, place.snap), form)
        else:
            _print_one(solved, solved.trajectory(place.resolve(solved), budget), form)


def _print_one(solved: "Result", path: "paths.Path", form: str) -> None:
    problem = solved.problem
    if form in path_formats.MAP_FORMATS:
        path_formats.print_map_format(solved, form, {0: path})
    elif form == "table":
        print_table(point_header(problem), point_rows(problem, path))
        print()
        print_table(["cost", "total"], path.costs.items())
        for name in path_formats.target_header(problem):
            print(f"\n{name} {path.target}")
        if path.depart is not None:
            print(
                f"\ndepart {path.depart if isinstance(path.depart, str) else format(path.depart, '.7g')}"
            )
    else:
        rows = ([*row, *totals(problem, path)] for row in point_rows(problem, path))
        emit(form, path_document(problem, path), point_header(problem) + total_header(problem), rows)


def _answer_table(solved: "Result", file: Path, snap: float | None) -> "Answers":
    faults: dict[int, str] = {}
    points, budgets, times = read_table(solved, file, faults)
    found = solved.paths(
        points if snap is None else solved.snap(points, snap),
        budgets,
        times.get("depart"),
        times.get("arrive_by"),
    )
    answers = dict(enumerate(found)) | {row: InputError(fault) for row, fault in faults.items()}
    if failed := [row for row, answer in answers.items() if isinstance(answer, BudgetsolveError)]:
        warn(
            f"no path for {len(failed)} of {len(answers)} queries; "
            f"the first is number {failed[0] + 1}: {answers[failed[0]]}"
        )
    return answers


def _print_many(solved: "Result", answers: "Answers", form: str) -> None:
    problem = solved.problem
    if form in path_formats.MAP_FORMATS:
        path_formats.print_map_format(solved, form, answers)
    elif form == "json":
        print_json(
            [
                {"error": str(it)} if isinstance(it, BudgetsolveError) else path_document(problem, it)
                for it in answers.values()
            ]
        )
    elif form == "csv":
        header = ["path", *point_header(problem), *total_header(problem), "error"]
        emit(form, None, header, _rows(problem, answers, len(header), with_points=True))
    else:
        header = ["path", *total_header(problem, prefix=""), "error"]
        print_table(header, _rows(problem, answers, len(header), with_points=False))


def _rows(problem: "Problem", answers: "Answers", width: int, with_points: bool) -> Iterator[Row]:
    for number, answer in answers.items():
        if isinstance(answer, BudgetsolveError):
            yield [number, *[None] * (width - 2), str(answer)]
        else:
            for point in point_rows(problem, answer) if with_points else [()]:
                yield [number, *point, *totals(problem, answer), ""]
