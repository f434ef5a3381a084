"""The stages of the interpolating schemes."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.discretisation.steps import Steps, build_steps
from budgetsolve.model.problem import Problem
from budgetsolve.schemes.interface import Arrays, March, Places
from budgetsolve.schemes.interpolated.solution import scheme_for
from budgetsolve.schemes.solving import stages_in_memory


class InterpolatedSolver:
    def __init__(self, problem: Problem, pool: ThreadPool) -> None:
        self._problem, self._pool = problem, pool

    @cached_property
    def _steps(self) -> Steps:
        return build_steps(self._problem, self._pool)

    def warm_up(self) -> None:
        """Compile, or load, the kernels that the problem needs, by solving it on a tiny grid."""
        problem, pool = self._problem, self._pool
        tiny = replace(
            problem,
            grid=replace(problem.grid, nodes=(4,) * problem.grid.ndim),
            budgets=tuple(replace(budget, maximum=None, nodes=3) for budget in problem.budgets),
            solver=replace(problem.solver, levels=3, step=2, headings=8),
            corners=np.concatenate([problem.corners[:1], problem.target_points[:1]]),
        )
        tiny, static, layers = stages_in_memory(tiny, pool)
        if layers:
            field, node = scheme_for(tiny).field(tiny, static, layers), np.zeros(1, np.int32)
            field.totals(Places(np.zeros((1, 3)), node), np.zeros((1, len(layers))), np.zeros(1), node)
            field.dense(slice(1), slice(1), pool)
            field.feasible_level(slice(1), pool)

    def static_fields(self) -> Arrays:
        from budgetsolve.discretisation.static import static_fields  # queries do not need it

        return static_fields(self._problem, self._steps, self._pool)

    def march(self, problem: Problem, static: Arrays, layers: list[Arrays]) -> March:
        return scheme_for(problem).march(problem, self._steps, static, layers, self._pool)
