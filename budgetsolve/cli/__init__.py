"""The `budgetsolve` command: options, output formats, progress and exit statuses. No numerics."""

from budgetsolve.cli.entry import main

__all__ = ["main"]
