"""`budgetsolve pareto`."""

from pathlib import Path

import click

from budgetsolve.cli import path_formats
from budgetsolve.cli.options import (
    arrive_by_option,
    depart_option,
    fix_option,
    format_option,
    result_argument,
    threads_option,
)
from budgetsolve.cli.output import emit
from budgetsolve.cli.path_formats import path_document, point_header, point_rows, total_header, totals
from budgetsolve.cli.places import Place, place_options
from budgetsolve.cli.results import open_named


@click.command()
@result_argument
@place_options()
@click.option(
    "--points", type=click.IntRange(2, 10_000), default=50, show_default=True, metavar="N",
    help="How many points to look for.",
)  # fmt: skip
@click.option("--paths", is_flag=True, help="Give the path behind every point.")
@fix_option
@depart_option
@arrive_by_option
@click.option(
    "--against", type=click.Choice(["budgets", "depart"]), default="budgets", show_default=True,
    help="With `time`, depart gives the least cost for each time of departure, within --budget.",
)  # fmt: skip
@click.option(
    "--method", type=click.Choice(["budgets", "weighted-sums"]), default="budgets", show_default=True,
    help="Weighted sums find only the convex parts of the front.",
)  # fmt: skip
@threads_option
@format_option(*path_formats.MAP_FORMATS)
def pareto(
    result: Path | None,
    place: Place,
    points: int,
    paths: bool,
    fixed: str | None,
    depart: str | None,
    arrive_by: str | None,
    against: str,
    method: str,
    threads: int | None,
    form: str,
) -> None:
    """The Pareto front from a start, with a real path behind every point.

    Two budgets give a surface. With more, fix the rest. Without --from it starts where the
    problem's first trajectory does.
    """
    if method == "weighted-sums" and fixed is not None:
        raise click.UsageError("Weighted sums cannot keep to a budget, so --fix does not go with them.")
    if against == "depart" and (depart is not None or method != "budgets"):
        raise click.UsageError(
            "--against depart tries every departure, and takes no --depart or --method."
        )
    with open_named(result, threads, depart, arrive_by) as solved:
        path_formats.require_format(solved, form)
        problem, start = solved.problem, place.resolve(solved)
        if against == "depart":
            front = solved.departures(start, points, fixed)
        elif method == "budgets":
            front = solved.pareto(start, points, fixed)
        else:
            front = solved.weighted_sums(start, points)
        if form in path_formats.MAP_FORMATS:
            path_formats.print_map_format(solved, form, dict(enumerate(front)))
        elif paths:
            rows = (
                [number, *row, *totals(problem, path)]
                for number, path in enumerate(front)
                for row in point_rows(problem, path)
            )
            header = ["path", *point_header(problem), *total_header(problem)]
            emit(form, {"front": [path_document(problem, path) for path in front]}, header, rows)
        else:
            entries = [
                {"costs": path.costs, **path_formats.target_entry(problem, path)} for path in front
            ]
            emit(
                form,
                {"front": entries},
                total_header(problem, prefix=""),
                (totals(problem, path) for path in front),
            )
