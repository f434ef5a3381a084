"""The arguments and options that several commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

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
depart_option = click.option(
    "--depart",
    metavar="T",
    help="With `time`: when to leave. A number, a date, best or latest.  [default: at its start]",
)
arrive_by_option = click.option(
    "--arrive-by", metavar="T", help="With `time`: the latest arrival.  [default: at its end]"
)
queries_option = click.option(
    "--queries",
    type=EXISTING_FILE,
    help="A CSV file: the axes, the budgets by name, and perhaps depart and arrive_by.",
)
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


def output_option(suffixes: Sequence[str], description: str) -> Decorator:
    """`-o`, checked before any work is done."""

    def check(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
        if path is not None and path.suffix.lower() not in suffixes:
            raise click.BadParameter(f"the name must end in one of {', '.join(suffixes)}")
        if path is not None and not path.parent.is_dir():
            raise click.BadParameter(f"there is no folder {path.parent}")
        return path

    return click.option("-o", "--output", type=FILE, callback=check, help=description)


def format_option(*more: str) -> Decorator:
    """`--format`, with any forms beyond the usual three."""
    forms = click.Choice(["table", "json", "csv", *more], case_sensitive=False)
    return click.option("--format", "form", type=forms, default="table", show_default=True)
