"""`budgetsolve info`."""

from pathlib import Path

import click

from budgetsolve.cli.facts import print_facts
from budgetsolve.cli.options import format_option, result_argument
from budgetsolve.cli.results import named_or_newest


@click.command()
@result_argument
@format_option()
def info(result: Path | None, form: str) -> None:
    """What a result holds, or how far an unfinished run is."""
    import budgetsolve

    print_facts(form, budgetsolve.info(named_or_newest(result, unfinished=True)))
