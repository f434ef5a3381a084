"""`budgetsolve example`."""

from pathlib import Path

import click

from budgetsolve.cli.options import format_option
from budgetsolve.cli.output import emit, note
from budgetsolve.examples import copy_example, summaries


@click.command()
@click.argument("name", required=False)
@click.option(
    "-o", "--output", "folder", type=click.Path(file_okay=False, path_type=Path), default=Path(),
    help="The folder to copy it to.  [default: the current one]",
)  # fmt: skip
@click.option("--force", is_flag=True, help="Replace files that differ from the example's.")
@format_option()
def example(name: str | None, folder: Path, force: bool, form: str) -> None:
    """List the examples, or copy one out with the files it needs."""
    if name is None:
        listed = summaries().items()
        emit(form, [{"name": key, "summary": text} for key, text in listed], ["name", "summary"], listed)
        return
    files = [str(path) for path in copy_example(name, folder, force)]
    emit(form, {"files": files}, ["wrote"], ([file] for file in files))
    note(f"next: budgetsolve run {files[0]}")
