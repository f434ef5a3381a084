import contextlib

import pytest
import yaml
from referee import Referee

import budgetsolve


class Solved:
    """A solved problem whose every path is shown to the referee."""

    def __init__(self, result, spec):
        self.result, self.spec = result, spec

    def path(self, start, **budgets):
        path = self.result.trajectory(start, budgets or None)
        Referee(self.spec).check(path, start, budgets)
        return path


@pytest.fixture(scope="module")
def solved(solve_problem):
    """Solve the base problem with some top-level keys replaced."""
    with contextlib.ExitStack() as stack:

        def solve(**changes) -> Solved:
            file = solve_problem(**changes)
            spec = yaml.safe_load(file.with_suffix(".yaml").read_text(encoding="utf-8"))
            return Solved(stack.enter_context(budgetsolve.open_result(file)), spec)

        yield solve
