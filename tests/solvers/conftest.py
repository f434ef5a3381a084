"""Solve a problem in memory, with no result file."""

import numpy as np
import pytest

from budgetsolve.compiled.crew import Crew
from budgetsolve.config.load import config_from
from budgetsolve.model.build import build
from budgetsolve.solvers import stages
from budgetsolve.solvers.solution import Solution


class Solved:
    def __init__(self, keys, threads=2):
        self.crew = Crew(threads)
        problem = build(config_from(keys)).problem
        self.steps = stages.discretise(problem, self.crew)
        self.static = stages.static_fields(problem, self.steps, self.crew)
        self.problem = stages.settle_budgets(problem, self.static)
        self.layers = stages.march_in_memory(self.problem, self.steps, self.static, self.crew)
        self.solution = Solution(self.problem, self.static, self.layers)
        self.grid = problem.grid
        self.nodes = self.grid.to_user(self.grid.node_points(np.arange(self.grid.size)))
        self.along = self.static["along"][:, :, : self.grid.size]

    def values(self, starts, budgets=()):
        budgets = np.reshape(budgets, (len(starts), len(self.problem.budgets)))
        return self.solution.values(self.grid.to_local(starts), budgets, self.crew)

    def dense(self):
        return self.solution.field.dense(slice(None), slice(None), self.crew)


@pytest.fixture(scope="session")
def solved():
    return Solved
