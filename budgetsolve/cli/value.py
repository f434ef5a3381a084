"""`budgetsolve value`."""

import math
from functools import cache
from pathlib import Path

import click

from budgetsolve.cli.options import (
    arrive_by_option,
    budget_option,
    depart_option,
    format_option,
    queries_option,
    result_argument,
    threads_option,
)
from budgetsolve.cli.output import emit, print_json
from budgetsolve.cli.places import Place, place_options
from budgetsolve.cli.results import open_named, read_table


@click.command()
@result_argument
@place_options()
@budget_option
@depart_option
@arrive_by_option
@queries_option
@threads_option
@format_option()
def value(
    result: Path | None,
    place: Place,
    budget: str | None,
    depart: str | None,
    arrive_by: str | None,
    queries: Path | None,
    threads: int | None,
    form: str,
) -> None:
    """The least cost as the solved field has it, or from a search where the field is no estimate.

    Where no path fits the budget the value is null in JSON, empty in CSV, and a dash in a table.
    """
    if place.given == (queries is not None) or (queries and budget):
        raise click.UsageError(
            "Give either --from X,Y (or --to) with --budget B, or --queries FILE.csv."
        )
    with open_named(result, threads, depart, arrive_by) as solved:
        axes, names = solved.grid.axes, [limit.name for limit in solved.problem.budgets]
        if queries is None:
            start = place.resolve(solved)
            limits = solved.budgets_at(start, budget, traced=False)
            values = [solved.value(start, None if budget is None else limits)]
            asked: list[list] = [[number] for number in (*start, *limits.values())]
        else:
            points, budgets, times = read_table(solved, queries)
            if place.snap is not None:
                points[:] = solved.snap(points, place.snap)
            values = solved.values(points, budgets, times.get("depart"), times.get("arrive_by")).tolist()
            asked = [*points.T.tolist(), *budgets.T.tolist()]
            if clock := solved.problem.clock:
                dated = cache(
                    lambda it: (
                        clock.moment(it - clock.start) if clock.date and isinstance(it, float) else it
                    )
                )
                names += times
                asked += [[dated(it) for it in column] for column in times.values()]
    answers = [number if math.isfinite(number) else None for number in values]
    if form == "json":
        print_json([{"value": answer} for answer in answers])
    else:
        emit(form, None, [*axes, *names, "value"], zip(*asked, answers, strict=True))
