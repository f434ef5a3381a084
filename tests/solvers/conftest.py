"""Solve a problem in memory, with no result file."""

import numpy as np
import pytest

from budgetsolve.builder.assemble import build
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.config.load import config_from
from budgetsolve.discretisation.steps import build_steps
from budgetsolve.schemes.interpolated.solution import InterpolatedSolution
from budgetsolve.schemes.solving import stages_in_memory


class Solved:
    def __init__(self, keys, threads=2):
        self.pool = ThreadPool(threads)
        keys = keys | {"solver": {"scheme": "fitted"} | keys.get("solver", {})}
        self.problem, self.static, self.layers = stages_in_memory(
            build(config_from(keys)).problem, self.pool
        )
        self.solution = InterpolatedSolution(self.problem, self.static, self.layers)
        self.grid = self.problem.grid
        self.nodes = self.grid.to_user(self.grid.node_points(np.arange(self.grid.size)))
        self.optima = self.static["optima"][:, :, : self.grid.size]

    @property
    def steps(self):
        return build_steps(self.problem, self.pool)

    def values(self, starts, budgets=()):
        budgets = np.reshape(budgets, (len(starts), len(self.problem.budgets)))
        return self.solution.values(self.grid.to_local(starts), budgets, self.pool)

    def dense(self):
        return self.solution.field.dense(slice(None), slice(None), self.pool)


@pytest.fixture(scope="session")
def solved():
    return Solved
