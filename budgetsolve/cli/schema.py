"""`budgetsolve schema`."""

import click

from budgetsolve.cli.output import print_json


@click.command()
def schema() -> None:
    """The JSON Schema of problem files, for editors."""
    from budgetsolve.config.schema import json_schema

    print_json(json_schema(), indent=2)
