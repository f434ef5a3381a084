"""`budgetsolve plot`."""

from pathlib import Path
from typing import Any

import click

from budgetsolve.cli.options import (
    arrive_by_option,
    depart_option,
    output_option,
    result_argument,
    threads_option,
)
from budgetsolve.cli.places import Place, place_options
from budgetsolve.cli.results import open_named

_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".webp")
_PAGE_SUFFIXES = (".html", ".htm")


@click.command()
@result_argument
@output_option(
    _SUFFIXES + _PAGE_SUFFIXES,
    "A PNG, PDF, SVG, JPEG, WebP or HTML file.  [default: RESULT's stem with .png]",
)
@place_options()
@click.option(
    "--budget", "budgets", multiple=True, metavar="B", help="Draw this budget's path. May be repeated."
)
@click.option(
    "--slice", metavar="B", help="The budget at which w is shown.  [default: enough for the paths]"
)
@click.option(
    "--field", default="w", metavar="NAME", help="Show this in place of w, such as speed or mfl."
)
@click.option("--z", type=float, help="Where to cut a 3-D domain.  [default: at the start]")
@click.option(
    "--points", type=click.IntRange(0, 10_000), default=40, show_default=True, metavar="N",
    help="Points on the front. 0 leaves it out.",
)  # fmt: skip
@click.option("--fix", "fixed", metavar="NAME=B,...", help="Hold these budgets on the front.")
@click.option("--weighted-sums", is_flag=True, help="Also show the points that weighted sums find.")
@click.option("--dpi", type=click.IntRange(20, 1200), default=130, show_default=True, metavar="N")
@depart_option
@arrive_by_option
@threads_option
def plot(
    result: Path | None,
    place: Place,
    output: Path | None,
    dpi: int,
    depart: str | None,
    arrive_by: str | None,
    threads: int | None,
    **view: Any,
) -> None:
    """Draw a slice of the field with paths on it, beside the Pareto front.

    Without --from and --budget, the paths are the problem's own trajectories. An HTML file is an
    interactive page, on which a slider moves the budget, and another the time.
    """
    from budgetsolve.plots.figure import draw
    from budgetsolve.plots.page.document import page
    from budgetsolve.plots.view import View

    with open_named(result, threads, depart, arrive_by) as solved:
        output = output or Path(f"{solved.path.stem}.png")
        start = place.resolve(solved) if place.given or place.snap is not None else None
        if output.suffix.lower() in _PAGE_SUFFIXES:
            output.write_text(
                page(solved, View(start, other_departure=(depart or arrive_by) is not None, **view)),
                "ascii",
            )
        else:
            draw(solved, View(start, other_departure=(depart or arrive_by) is not None, **view)).savefig(
                output, dpi=dpi, bbox_inches="tight"
            )
    print(output)
