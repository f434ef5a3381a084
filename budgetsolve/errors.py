"""The failures that a user is told about, each with its exit status."""


class BudgetsolveError(Exception):
    """A failure whose message is meant for the user."""

    exit_status = 1


class InputError(BudgetsolveError):
    """A problem file, an option or a query is wrong."""

    exit_status = 2


class InfeasibleError(BudgetsolveError):
    """No path reaches a target within the budgets."""

    exit_status = 3


class StoppedError(BudgetsolveError):
    """The work was told to stop before it was done."""

    exit_status = 75
