"""The arguments and options that several commands share."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class _Point(click.ParamType):
    name = "X,Y"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            point = tuple(float(part) for part in str(value).strip("[]() ").split(","))
        except ValueError:
            point = ()
        if not point or not all(map(math.isfinite, point)):
            self.fail(f"{value!r} is not a point. Give its coordinates, such as -2,0.5", param, ctx)
        return point


FILE = click.Path(dir_okay=False, path_type=Path)
EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)

config_argument = click.argument("config", type=EXISTING_FILE)
# It may not exist yet: a query on an unfinished run should say so.
result_argument = click.argument("result", type=FILE, required=False)

set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Replace a key of the problem file, such as 'grid.nodes=[401,401]'. May be repeated.",
)
threads_option = click.option(
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Threads to use.  [default: the cores that this job may use]",
)
start_option = click.option("--from", "start", type=_Point(), help="The start.")
budget_option = click.option(
    "--budget",
    metavar="B",
    help="A number, name=number,name=number, or a multiple of the least possible, such as 1.5x.",
)
fix_option = click.option(
    "--fix",
    "--budget",
    "fixed",
    metavar="NAME=B,...",
    help="Hold these budgets, and trade off the others.",
)


def format_option(*more: str) -> Decorator:
    """`--format`, with any forms beyond the usual three."""
    forms = click.Choice(["table", "json", "csv", *more], case_sensitive=False)
    return click.option("--format", "form", type=forms, default="table", show_default=True)
