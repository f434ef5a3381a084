"""Solve a problem in memory, so that a test can look at every slice."""

from typing import NamedTuple

import numpy as np
import pytest

from budgetsolve.builder.assemble import build
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.config.load import config_from
from budgetsolve.discretisation.steps import Steps, build_steps
from budgetsolve.model.problem import Problem
from budgetsolve.schemes.interpolated.solution import InterpolatedSolution
from budgetsolve.schemes.solving import stages_in_memory


class Marched(NamedTuple):
    problem: Problem
    steps: Steps
    static: dict
    layers: list

    @property
    def solution(self) -> InterpolatedSolution:
        return InterpolatedSolution(self.problem, self.static, self.layers)

    @property
    def w(self) -> np.ndarray:
        w = self.layers[-1]["w"]
        return w.reshape(*w.shape[:-1], *self.problem.grid.shape)

    def values(self, starts, budgets) -> np.ndarray:
        points = self.problem.grid.to_local(starts)
        return self.solution.values(points, np.reshape(budgets, (len(points), -1)), ThreadPool(1))


@pytest.fixture(scope="session")
def marched():
    def solve(keys: dict) -> Marched:
        pool = ThreadPool(1)
        problem, static, layers = stages_in_memory(build(config_from(keys)).problem, pool)
        return Marched(problem, build_steps(problem, pool), static, layers)

    return solve
