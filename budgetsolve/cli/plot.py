"""`budgetsolve plot`."""

from pathlib import Path
from typing import Any

import click

from budgetsolve.cli.options import FILE, result_argument, start_option, threads_option
from budgetsolve.cli.results import open_named

_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".webp")


def _picture(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() not in _SUFFIXES:
        raise click.BadParameter(f"the name must end in one of {', '.join(_SUFFIXES)}")
    if path is not None and not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {path.parent}")
    return path


@click.command()
@result_argument
@click.option(
    "-o", "--output", type=FILE, callback=_picture,
    help="A PNG, PDF, SVG, JPEG or WebP file.  [default: RESULT's stem with .png]",
)  # fmt: skip
@start_option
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
@threads_option
def plot(result: Path | None, output: Path | None, dpi: int, threads: int | None, **view: Any) -> None:
    """Draw a slice of the field with paths on it, beside the Pareto front.

    Without --from and --budget, the paths are the problem's own trajectories.
    """
    from budgetsolve.plots.figure import View, draw

    with open_named(result, threads) as solved:
        output = output or Path(f"{solved.path.stem}.png")
        draw(solved, View(**view)).savefig(output, dpi=dpi, bbox_inches="tight")
    print(output)
